"""What is asked about test points, in the form that the core reads."""

from typing import Literal, NamedTuple, Self, TypeAlias, get_args

import numpy as np

from .._inputs.arrays import Floats, Vector
from .._inputs.options import Seed, choice, flag, generator, levels
from .._localizers.families import Localizer
from .._localizers.random_centre import offsets
from .reader import Points, Rows

RankRule: TypeAlias = Literal["g1", "g2", "randomized", "local"]
Rule: TypeAlias = Literal["g1", "g2", "randomized", "local", "rlcp"]
_RANK_RULES, _RULES = get_args(RankRule), get_args(Rule)


class Question(NamedTuple):
    report: Literal[
        "threshold",
        "adjusted_level",
        "cutoff",
        "p_value",
        "p_value_and_floor",
        "kept",
        "cdf",
        "weights",
        "effective_rows",
    ]
    # The coverages, a row of candidate scores for each test point, or the scores to be weighed.
    values: Floats
    rule: str = "g1"
    # The levels of the rule "g2", or the coverages at which "kept" counts the scores that are kept.
    grid: Floats | None = None
    # For each test point, one uniform number, or for "rlcp" the offset of its random centre.
    draws: Floats | None = None

    @property
    def width(self) -> int:
        """The number of answers for each test point."""
        if self.report == "kept" and self.grid is not None:
            return len(self.grid)
        has_one_more = self.report in ("p_value_and_floor", "effective_rows")
        return int(self.values.shape[-1]) + has_one_more

    @property
    def has_random_centre(self) -> bool:
        """Whether a `RandomCentreEngine` answers it, with no local ranks."""
        return self.rule == "rlcp"

    def about(self, rows: Rows) -> Self:
        """The same question about some of the test points."""
        return self._replace(
            values=self.values[rows] if self.values.ndim == 2 else self.values,
            draws=None if self.draws is None else self.draws[rows],
        )


def threshold_question(
    coverages: Floats,
    rule: str,
    grid: Vector | None,
    random_state: Seed,
    new: Points,
    localizer: Localizer | None,
) -> Question:
    """Checks the options, and draws any random numbers. With no `localizer`, "rlcp" is refused."""
    if localizer is None and isinstance(rule, str) and rule == "rlcp":
        raise ValueError(
            "the rule 'rlcp' draws a centre from a localizer and adjusts no level: it goes with "
            "threshold, split_interval and shift_interval only"
        )
    rule = choice(rule, "rule", _RANK_RULES if localizer is None else _RULES)
    if rule == "local" and new.weights is not None:
        raise ValueError(
            "weights cannot go with the rule 'local', which makes no adjustment for a shift: "
            "use 'g1', 'g2' or 'randomized'"
        )
    if grid is not None and rule != "g2":
        raise ValueError(f"grid goes with the rule 'g2' only, but rule is {rule!r}")
    steps = None if grid is None else np.unique(levels(grid, "grid", closed=True).values)
    draws = generator(random_state).random(new.rows) if rule == "randomized" else None
    if rule == "rlcp" and localizer is not None:
        draws = offsets(localizer, new.rows, new.features.shape[1], generator(random_state))
    return Question("threshold", coverages, rule, steps, draws)


def p_value_question(candidates: Floats, smooth: bool, random_state: Seed) -> Question:
    """Asks for the p-values and, in one more column, the floor that `warn_of_floors` reads."""
    draws = generator(random_state).random(len(candidates)) if flag(smooth, "smooth") else None
    return Question("p_value_and_floor", candidates, draws=draws)

"""What is asked about test points, in the form that the core reads."""

from typing import NamedTuple, Self

import numpy as np

from .._inputs.arrays import Data, Floats
from .._inputs.options import Seed, choice, flag, generator, levels

RULES = ("g1", "g2", "randomized", "local")


class Question(NamedTuple):
    report: str  # "threshold", "adjusted_level" or "p_value"
    values: Floats  # the coverages, or a row of candidate scores for each test point
    rule: str = "g1"
    grid: Floats | None = None
    draws: Floats | None = None  # one uniform number for each test point

    @property
    def width(self) -> int:
        """The number of answers for each test point."""
        return int(self.values.shape[-1])

    def about(self, rows: slice) -> Self:
        return self._replace(
            values=self.values[rows] if self.report == "p_value" else self.values,
            draws=None if self.draws is None else self.draws[rows],
        )


def threshold_question(
    coverages: Floats, rule: str, grid: Data, random_state: Seed, *, rows: int, weighted: bool
) -> Question:
    rule = choice(rule, "rule", RULES)
    if rule == "local" and weighted:
        raise ValueError(
            "weights cannot go with the rule 'local', which makes no adjustment for a shift: "
            "use 'g1', 'g2' or 'randomized'"
        )
    if grid is not None:
        if rule != "g2":
            raise ValueError(f"grid goes with the rule 'g2' only, but rule is {rule!r}")
        grid = np.unique(levels(grid, "grid", closed=True).values)
    draws = generator(random_state).random(rows) if rule == "randomized" else None
    return Question("threshold", coverages, rule, grid, draws)


def p_value_question(candidates: Floats, smooth: bool, random_state: Seed) -> Question:
    draws = generator(random_state).random(len(candidates)) if flag(smooth, "smooth") else None
    return Question("p_value", candidates, draws=draws)

"""The warning for sets that hold a label whatever its probability."""

from collections.abc import Callable

import numpy as np

from ..._runtime.warn import UnboundedWarning, warn, warn_unbounded
from .decisions import LabelDecisions, Sets


def warn_of_full_sets(
    decisions: LabelDecisions,
    level: float,
    where: Callable[[Sets], str],
    *,
    labels: str = "every label",
    goal: str = "coverage",
    score: object = "lac",
    unseen_share: float = 0.0,
) -> None:
    """Warns once, with each cause that applies.

    `where` names the strata or classes of some rows, and `labels` says which labels they keep.
    `unseen_share` is the share of the calibration rows whose label the model never saw.
    """
    is_out_of_reach = unseen_share > 1 - level + 1e-12
    if not (is_out_of_reach or decisions.unbounded.any()):
        return
    advice = []
    is_infinite = decisions.infinite.any()
    if unseen_share:
        advice.append(
            f"The model never saw the labels of {100 * unseen_share:.2g}% of the calibration rows, "
            "and they count as misses. About as many new rows have a label that is not in "
            f"classes_, and so in no set: even full sets may not reach the level {level:g}. Merge "
            'rare labels into one, such as "other", or train on more rows.'
        )
    if is_infinite and not is_out_of_reach:
        rows = "data" if goal == "coverage" else "rows that have a true label"
        advice.append(
            f"Use more calibration {rows}, a wider localizer (a larger k, radius or bandwidth) or "
            f"a lower {goal}."
        )
    if (decisions.unbounded & ~decisions.infinite).any():
        advice.append(
            'Under "aps", too many calibration rows have the greatest possible score, as no '
            f"possible label is less likely than their true one. Use APS(), or a lower {goal}."
            if score == "aps"
            else f"For the level {level:g}, too many calibration rows give their true label the "
            f"probability 0. Use a model with smoother probabilities, or a lower {goal}."
        )
    full = np.asarray(decisions.unbounded.any(axis=(1, 2)))
    message = " ".join([f"Their sets hold {labels}, whatever its probability.", *advice])
    if is_infinite:
        warn_unbounded(full, level, message, where)
    elif full.any():
        finding = f"{full.sum()} of {len(full)} test points have a threshold that rules nothing out"
        warn(f"{finding}{where(full)}. {message}", UnboundedWarning)
    else:
        warn(" ".join(advice), UnboundedWarning)

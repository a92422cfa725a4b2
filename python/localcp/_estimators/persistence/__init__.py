"""Reads and writes the pickled state of an estimator. No other code knows that formats exist.

A state holds dictionaries, lists, arrays and numbers, beside the user's own objects and the
package's public classes. Each fitted object is a dictionary of its fields, with its `"kind"`. **So
the names in `KINDS`, and the fields of those classes, are the format.** Once a format is
released, any change to them, even a new field with a default, takes four steps:

1. Raise `FORMAT`, so that an older release refuses the new pickles with a clear message.
2. Add one upgrade to `old_formats`, which gives each new field the value that keeps old answers.
3. Copy `tests/storage/test_format_4.py`, and store what its `build` and `answer` give as fixtures.
4. Update the table in `docs/file-format.md`.
"""

from dataclasses import fields
from typing import Any

from ..._auto.calibration import PlacedRows
from ..._auto.classification import SetPlan
from ..._auto.error_model import ErrorModel
from ..._auto.error_model.centre import Blend
from ..._auto.error_model.ridge import KernelRidge
from ..._auto.error_model.units import Units
from ..._auto.features import Column, ColumnView
from ..._auto.forest import Forest
from ..._auto.guards.fallback import Fallback
from ..._auto.guards.novelty import Support
from ..._auto.guards.proximity import Proximity
from ..._auto.guards.whole_numbers import WholeNumbers
from ..._auto.localizer import OnLeaves
from ..._auto.regression import RegressionPlan
from ..._inputs.portable import require_known
from ..._prediction.transform import Transform
from ..._rounding import Tolerance
from ..classification.auto import AutoSets
from ..classification.fixed import FixedSets
from ..classification.scoring import Scoring
from ..classification.task import Classification
from ..fitting.batches import Batcher
from ..fitting.fitted import Fold, SingleSplit, VotingFolds
from ..fitting.functions import RowFunction
from ..fitting.strata import Stratifier
from ..models import default_models
from ..models.training import TrainedModel
from ..regression.auto import AutoIntervals
from ..regression.fixed import FixedIntervals
from ..regression.task import Regression
from . import old_formats
from .old.features import SteppedView
from .old.regression import CorrectedModel, Correction, KernelTerm, Placement, SearchedPlan
from .old.sets import ClassificationPlan, SearchedSets
from .old.sizing import Choice

FORMAT = 4

KINDS: dict[str, type] = {
    "single split": SingleSplit,
    "voting folds": VotingFolds,
    "fold": Fold,
    "model": TrainedModel,
    "tolerance": Tolerance,
    "batcher": Batcher,
    "stratifier": Stratifier,
    "row function": RowFunction,
    "regression": Regression,
    "fixed intervals": FixedIntervals,
    "auto intervals": AutoIntervals,
    "classification": Classification,
    "scoring": Scoring,
    "fixed sets": FixedSets,
    "capped sets": AutoSets,
    "set plan": SetPlan,
    "placed rows": PlacedRows,
    "leaf plan": RegressionPlan,
    "blended model": ErrorModel,
    "on leaves": OnLeaves,
    "units": Units,
    "transform": Transform,
    "kernel ridge": KernelRidge,
    "blend": Blend,
    "fallback": Fallback,
    "whole numbers": WholeNumbers,
    "interpolated view": ColumnView,
    "column": Column,
    "support": Support,
    "proximity": Proximity,
    "forest": Forest,
    # No new fit makes these.
    "view": SteppedView,
    "auto sets": SearchedSets,
    "classification plan": ClassificationPlan,
    "regression plan": SearchedPlan,
    "error model": CorrectedModel,
    "correction": Correction,
    "kernel": KernelTerm,
    "placement": Placement,
    "choice": Choice,
}
_NAMES = {kind: name for name, kind in KINDS.items()}


def to_state(attributes: dict[str, Any]) -> dict[str, Any]:
    """Returns the state of an estimator that has these attributes."""
    state = attributes.copy()
    if "_fitted" in state:
        state["_fitted"] = _to_plain(state["_fitted"])
    return {"format": FORMAT, "state": state}


def from_state(stamped: dict[str, Any], what: str) -> dict[str, Any]:
    """Returns the attributes of an estimator, from its state in any format."""
    require_known(stamped.get("format"), FORMAT, f"the pickled {what}")
    attributes = dict(stamped["state"])
    if "_fitted" in attributes:
        plain = attributes["_fitted"]
        for version in range(stamped["format"], FORMAT):
            plain = old_formats.UPGRADES[version](plain)
        attributes["_fitted"] = _from_plain(plain)
    return attributes


def _to_plain(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_to_plain, value))
    if type(value) not in _NAMES:
        return value
    plain = {item.name: _to_plain(getattr(value, item.name)) for item in fields(value)}
    if isinstance(value, TrainedModel):
        plain["estimator"] = default_models.packed(value.estimator)
    if isinstance(value, Stratifier | RowFunction):
        # Rows in the user's own container are no part of stored data.
        plain["witnesses"] = None
    return {"kind": _NAMES[type(value)], **plain}


def _from_plain(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_from_plain, value))
    if type(value) is not dict or "kind" not in value:
        return value
    kind = KINDS[value["kind"]]
    parts = {name: _from_plain(part) for name, part in value.items() if name != "kind"}
    if kind is TrainedModel:
        parts["estimator"] = default_models.unpacked(parts["estimator"])
    return kind(**parts)

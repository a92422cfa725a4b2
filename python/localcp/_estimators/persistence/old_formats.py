"""Upgrades the fitted state of each old format to the next, as plain data.

Formats 1 and 2 held one dictionary, whose keys depended on the mode. An upgrade makes each absent
key explicit, with the value under which the estimator answers as it did.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._rounding import PROBABILITY_STEP, Tolerance, fine_step
from . import old_plans
from .old_plans import State

_EXACT = {"kind": "tolerance", "share": 0.0, "scale": 0.0, "varies": False}


def _from_format_1(fit: State) -> State:
    """Format 1 had no tolerance, no strata and no range, and did not nest its levels."""
    added = {"tolerance": None, "strata": None, "y_range": (-math.inf, math.inf), "nested": False}
    return added | {"per_class": False} | fit


def _from_format_2(fit: State) -> State:
    # An estimator of format 1 that was loaded and stored again has format 2, but not its keys.
    fit = _from_format_1(fit)
    if "classes" in fit:
        task = {"kind": "classification", **_picked(fit, "score", "per_class", "classes")}
    else:
        task = {"kind": "regression", "y_range": fit["y_range"]}
    return {
        "kind": "voting folds" if "folds" in fit else "single split",
        "task": task,
        "columns": fit["columns"],
        "stratifier": {"kind": "stratifier", "source": fit["strata"]},
        "folds": tuple(map(_fold, fit.get("folds", [fit]))),
        "nests_levels": fit["nested"],
    }


def _from_format_3(fit: State) -> State:
    """Format 3 had no shift weights, localized on the features, and kept no positions of rows."""
    kept = {name: value for name, value in fit.items() if name != "stratifier"}
    if fit["task"]["kind"] == "classification":
        kept["folds"] = tuple(map(_fold_of_sets_from_format_3, fit["folds"]))
    kept["folds"] = tuple(fold | {"positions": None} for fold in kept["folds"])
    return kept | {"batcher": {"kind": "batcher", "stratifier": fit["stratifier"]}}


def _fold_of_sets_from_format_3(fold: State) -> State:
    """Small probabilities had no scale of their own, and unseen labels were scored as any other."""
    sets = fold["calibrator"]
    scoring = sets["scoring"] | {"unseen": (), "small": 0.0, "least_slack": 0.0}
    return fold | {"calibrator": sets | {"scoring": scoring}}


def _fold(fit: State) -> State:
    tolerance = fit["tolerance"] and {"kind": "tolerance", **fit["tolerance"]}
    return {
        "kind": "fold",
        "model": {
            "kind": "model",
            "estimator": fit["model"],
            "numbered_classes": fit.get("numbered"),
        },
        "tolerance": tolerance,
        "seed": fit.get("seed"),
        "calibrator": _sets(fit) if "classes" in fit else _intervals(fit, tolerance),
    }


def _intervals(fit: State, tolerance: State | None) -> State:
    if fit["plan"] is None:
        return {
            "kind": "fixed intervals",
            "calibration": fit["calibration"],
            "residuals": fit.get("residuals"),
            "targets": None,
            "seed": None,
            "tolerance": _EXACT if fit.get("is_exact") else tolerance or _EXACT,
        }
    return {
        "kind": "auto intervals",
        "plan": old_plans.regression(fit["plan"]),
        "rows": _placed_rows(fit),
        "scores": fit["scores"],
        "residuals": None,
        "targets": None,
        "tolerance": tolerance or _EXACT,
        "grid_slack": fine_step(fit["plan"]["noise"]["unit"]) if tolerance else 0.0,
    }


def _sets(fit: State) -> State:
    slack = 0.0
    if fit["tolerance"] is not None:
        grid_step = 0.0 if fit["plan"] is None else PROBABILITY_STEP
        slack = Tolerance(**fit["tolerance"]).probability_slack(fit["score"], grid_step)
    scoring = {"kind": "scoring", "class_count": len(fit["classes"]), "slack": slack}
    common = {"scoring": scoring | _picked(fit, "score", "per_class"), "truth": fit.get("truth")}
    if fit["plan"] is None:
        return {"kind": "fixed sets", "calibration": fit["calibration"], **common}
    plan = old_plans.classification(fit["plan"])
    own = {"plan": plan, "rows": _placed_rows(fit), "scores": fit["scores"][0]}
    return {"kind": "auto sets", **own, **common}


def _placed_rows(fit: State) -> State:
    """With groups, each row weighed 1, and a test row as much as a mean group of its stratum."""
    groups, weights, test_weights = fit.get("groups"), None, None
    if groups is not None:
        strata = fit.get("codes", np.zeros(len(groups), np.intp))
        strata_of_groups = np.unique(np.column_stack([strata, groups]), axis=0)[:, 0]
        weights = np.ones(len(groups))
        test_weights = np.bincount(strata) / np.bincount(strata_of_groups)
    return {
        "kind": "placed rows",
        "space": fit["space"],
        "strata_labels": fit.get("keys"),
        "strata": fit.get("codes"),
        "groups": groups,
        "weights": weights,
        "test_weights": test_weights,
        "seed": None,
    }


def _picked(state: State, *keys: str) -> State:
    return {key: state[key] for key in keys}


UPGRADES: dict[int, Callable[[State], State]] = {
    1: _from_format_1,
    2: _from_format_2,
    3: _from_format_3,
}

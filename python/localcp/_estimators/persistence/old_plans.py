"""Upgrades what "auto" had learned in formats 1 and 2. Such a plan finds no row novel."""

from typing import Any, TypeAlias

import numpy as np

from ..._auto.features import scaling_of
from ..._auto.forest import LEAF

State: TypeAlias = dict[str, Any]


def regression(plan: State) -> State:
    """Format 1 had no coarse grid, no ridge correction and no bands."""
    noise, width = plan["noise"], len(plan["view"])
    spreads = [(noise["unit"], tuple(mix)) for mix in plan["tail_mixes"]]
    spreads += [(noise["unit"] * share, tuple(plan["mix"])) for share in plan["balance"]]
    return {
        "kind": "regression plan",
        "view": _view(plan["view"]),
        "model": {
            "kind": "error model",
            "origin": noise["origin"],
            "unit": noise["unit"],
            "coarse_step": noise.get("step"),
            "correction": _correction(noise.get("smooth")),
            "target_forest": _forest(noise["targets"], width + 1),
            "forest_weight": noise["trust"],
            "error_forest": _forest(noise["errors"], width + 4),
            "typical": noise["typical"],
        },
        "placement": {
            "kind": "placement",
            "spreads": tuple(spreads),
            "difficulties": plan["knots"]["difficulty"],
            "centres": plan["knots"]["prediction"],
            "bands": tuple(plan.get("bands", ())),
            "feature": plan["feature"],
            "novel_spreads": (noise["unit"],) * 4,
            "predictions": None,
        },
        "choices": tuple({"kind": "choice", **choice} for choice in plan["choices"]),
        "has_tails": True,
        "drifts": False,
    }


def classification(plan: State) -> State:
    return {
        "kind": "classification plan",
        "view": _view(plan["view"]),
        "forest": _forest(plan["forest"], len(plan["view"]) + 3),
        "feature": plan["feature"],
        "difficulties": plan["knots"],
        "choice": {"kind": "choice", **plan["choice"]},
        "coarse_step": plan.get("step"),
        "drifts": False,
    }


def _view(columns: list[State]) -> State:
    def upgraded(column: State) -> State:
        scaling = scaling_of(column["knots"]) if column["categories"] is None else None
        return {"kind": "column", **column, "scaling": scaling, "support": None}

    return {"kind": "view", "columns": tuple(map(upgraded, columns))}


def _correction(smooth: State | None) -> State | None:
    if smooth is None:
        return None
    kernels = tuple({"kind": "kernel", **kernel} for kernel in smooth["kernels"])
    return {"kind": "correction", **smooth, "kernels": kernels}


def _forest(forest: State, input_count: int) -> State:
    """The nodes were already in preorder. Each named its children, and a leaf named itself."""
    lower = forest["children"][:, 0]
    is_leaf = lower == np.arange(len(lower))
    return {
        "kind": "forest",
        "features": np.where(is_leaf, LEAF, forest["feature"]).astype(np.uint8),
        "cuts": forest["cut"][~is_leaf],
        "means": np.ascontiguousarray(forest["means"][:, is_leaf].T),
        "input_count": input_count,
    }

"""The experiments of Leying Guan's "Conformal prediction with localization", and two related ones.

Each experiment is a module with `run(rng, quick) -> Report`. docs/paper.md has the results.
"""

import warnings

import numpy as np

import localcp as lcp

from . import (
    airfoil,
    counterexamples,
    gaussian,
    local,
    opening,
    randomized,
    shift,
    table1,
    table2,
)
from .report import Report

EXPERIMENTS = {
    "opening": opening.run,
    "table1": table1.run,
    "counterexamples": counterexamples.run,
    "randomized": randomized.run,
    "local": local.run,
    "shift": shift.run,
    "table2": table2.run,
    "airfoil": airfoil.run,
    "gaussian": gaussian.run,
}


def run(name: str, *, quick: bool = False, seed: int = 0) -> Report:
    """One experiment, on a random stream that does not depend on which others are run."""
    rng = np.random.default_rng([seed, *name.encode()])
    with warnings.catch_warnings():
        # Infinite bounds and heavy weights are among the things measured and drawn.
        warnings.simplefilter("ignore", lcp.UnboundedWarning)
        warnings.filterwarnings("ignore", "A few shift weights")
        return EXPERIMENTS[name](rng, quick)

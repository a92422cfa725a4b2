"""Print the figures of docs/quality.md beside their targets. LOCALCP_DATA names the data folder."""

import argparse
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from . import (
    boxes,
    classification,
    conditional,
    datasets,
    distributions,
    drift,
    few_rows,
    groups,
    multilabel,
    outliers,
    regression,
    report,
    shift,
    streams,
    stress,
    stress_cases,
    stress_sets,
)
from .datasets import REGRESSION, SYNTHETIC, Result


class Part(NamedTuple):
    measure: Callable[[str, int], Result]
    data: tuple[str, ...]
    tables: Callable[[report.Results], dict[str, str]]
    seeds: int = 5


PARTS = {
    "regression": Part(regression.measure, REGRESSION, regression.tables),
    "slow-peers": Part(regression.measure_slow_peers, REGRESSION, regression.summary, 1),
    "cv": Part(regression.measure_cv, REGRESSION, regression.cv_tables, 1),
    "conditional": Part(conditional.measure, REGRESSION, conditional.tables, 1),
    "synthetic": Part(regression.measure_synthetic, SYNTHETIC, regression.synthetic),
    "distributions": Part(distributions.measure, REGRESSION, distributions.tables, 3),
    "few-rows": Part(few_rows.measure, REGRESSION, few_rows.tables, 3),
    "groups": Part(groups.measure, groups.CASES, groups.tables, 10),
    "shift": Part(shift.measure, ("airfoil",), shift.tables, 200),
    "classification": Part(classification.measure, datasets.CLASSIFICATION, classification.tables),
    "per-class": Part(classification.per_class, ("letter",), classification.per_class_tables, 1),
    "boxes": Part(boxes.measure, datasets.BOXES, boxes.tables),
    "multilabel": Part(multilabel.measure, datasets.MULTILABEL, multilabel.tables),
    "streams": Part(streams.measure, streams.SERIES, streams.tables, 1),
    "drift": Part(drift.measure, drift.CASES, drift.tables),
    "outliers": Part(outliers.measure, outliers.CASES, outliers.tables),
    "stress": Part(stress.measure, tuple(stress_cases.CASES), stress.tables),
    "stress-sets": Part(stress_sets.measure, tuple(stress_sets.CASES), stress_sets.tables),
    "cost": Part(regression.cost, REGRESSION, regression.cost_tables, 1),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benches.quality", description=__doc__)
    names = list(dict.fromkeys(name for part in PARTS.values() for name in part.data))
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--data", nargs="+", choices=names, default=names)
    parser.add_argument("--seeds", nargs="+", type=int, help="by default, a few for each part")
    parser.add_argument("--cache", type=Path, help="keep each result here, and reuse those there")
    options = parser.parse_args()
    for name in options.parts:
        part = PARTS[name]
        chosen = [data for data in part.data if data in options.data]
        if not os.environ.get("LOCALCP_DATA") and (
            absent := set(chosen) & {*datasets.FILES, *stress_cases.REAL}
        ):
            print(f"Skipped {name} on {len(absent)} data sets, as LOCALCP_DATA is not set.\n")
            chosen = [data for data in chosen if data not in absent]
        seeds = options.seeds or range(part.seeds)
        results = {data: [run(name, data, s, options.cache) for s in seeds] for data in chosen}
        for title, table in part.tables(results).items() if results else ():
            print(f"## {title}\n\n{table}\n", flush=True)


def run(part: str, name: str, seed: int, cache: Path | None) -> Result:
    saved = None if cache is None else cache / f"{part}-{name}-{seed}.json"
    if saved and saved.exists():
        return dict(json.loads(saved.read_text()))
    print(f"{part}: {name}, seed {seed}", file=sys.stderr)
    result = PARTS[part].measure(name, seed)
    if saved:
        saved.parent.mkdir(parents=True, exist_ok=True)
        saved.write_text(json.dumps(result))
    return result


if __name__ == "__main__":
    main()

"""Print the tables of docs/quality.md. The data folder is named by LOCALCP_DATA."""

import argparse
import json
import os
import sys
from pathlib import Path

from . import classification, datasets, regression, report

PARTS = {
    "regression": (regression.measure, datasets.REGRESSION),
    "synthetic": (regression.measure_synthetic, datasets.SYNTHETIC),
    "classification": (classification.measure, datasets.CLASSIFICATION),
    "cost": (regression.cost, datasets.REGRESSION),
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benches.quality", description=__doc__)
    names = datasets.REGRESSION + datasets.SYNTHETIC + datasets.CLASSIFICATION
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--data", nargs="+", choices=names, default=names)
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    parser.add_argument("--cache", type=Path, help="keep each result here, and reuse those there")
    options = parser.parse_args()
    for part in options.parts:
        if part != "synthetic" and not os.environ.get("LOCALCP_DATA"):
            print(f"Skipped {part}: set LOCALCP_DATA to the data folder (see docs/quality.md).\n")
            continue
        seeds = options.seeds[:1] if part == "cost" else options.seeds
        chosen = [name for name in PARTS[part][1] if name in options.data]
        results = {name: [run(part, name, s, options.cache) for s in seeds] for name in chosen}
        for title, table in tables(part, results) if results else ():
            print(f"## {title}\n\n{table}\n")


def run(part: str, name: str, seed: int, cache: Path | None) -> datasets.Result:
    saved = None if cache is None else cache / f"{part}-{name}-{seed}.json"
    if saved and saved.exists():
        return dict(json.loads(saved.read_text()))
    print(f"{part}: {name}, seed {seed}", file=sys.stderr)
    if part == "synthetic":
        data = datasets.synthetic(name, seed)
    else:
        data = datasets.load(Path(os.environ["LOCALCP_DATA"]), name)
    result = PARTS[part][0](datasets.split(data, seed))
    if saved:
        saved.parent.mkdir(parents=True, exist_ok=True)
        saved.write_text(json.dumps(result))
    return result


def tables(part: str, results: report.Results) -> list[tuple[str, str]]:
    if part == "synthetic":
        return [("Known noise", report.synthetic(results))]
    if part == "classification":
        return [("Classification", report.sets(results))]
    if part == "cost":
        return [("Cost", report.cost(results))]
    return [
        ("Regression", report.summary(results)),
        ("Interval score over split conformal's", report.by_data_set(results, "score")),
        ("Coverage in the worst fifth", report.by_data_set(results, "fifth")),
        ("Coverage", report.by_data_set(results, "coverage")),
        ("Targets", report.targets(results)),
    ]


if __name__ == "__main__":
    main()

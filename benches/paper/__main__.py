"""Prints our results beside the published ones, and draws the pictures."""

import argparse
import io
import sys
import time
from pathlib import Path

from . import EXPERIMENTS, run
from .report import KEY, MissingDataError, markdown


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benches.paper", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; by default all")
    parser.add_argument("--output", type=Path, default="build/paper", help="the pictures' folder")
    parser.add_argument("--quick", action="store_true", help="few repetitions, larger errors")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    for name in options.names:
        if name not in EXPERIMENTS:
            parser.error(f"there is no experiment {name!r}: choose from {', '.join(EXPERIMENTS)}")
    if options.seed < 0:
        parser.error("--seed must not be negative")
    options.output.mkdir(parents=True, exist_ok=True)

    # The tables hold signs that the default encoding of Windows lacks.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(KEY)
    for name in options.names or EXPERIMENTS:
        print(f"\n## {name}\n", flush=True)
        start = time.perf_counter()
        try:
            report = run(name, quick=options.quick, seed=options.seed)
        except MissingDataError as reason:
            print(f"Skipped: {reason}")
            continue
        for title, table in report.tables.items():
            print(markdown(title, table), end="\n\n")
        for stem, picture in report.pictures.items():
            path = options.output / f"paper-{stem}.png"
            picture.savefig(path, dpi=100)
            print(f"Drew {path}")
        print(f"Took {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()

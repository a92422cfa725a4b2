"""A plugin for pytest that keeps only some cases of each test, so that emulation ends in time."""

import collections

import pytest


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--most-cases",
        action="append",
        default=[],
        metavar="PATH=N",
        help="keep at most N cases of each test under PATH; the last match counts",
    )


def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    limits = [limit.split("=") for limit in config.getoption("--most-cases")]
    by_test = collections.defaultdict(list)
    for item in items:
        by_test[item.nodeid.partition("[")[0]].append(item)
    kept: set[pytest.Item] = set()
    for place, (test, cases) in enumerate(by_test.items()):
        most = next((n for path, n in reversed(limits) if test.startswith(path)), "all")
        count = len(cases) if most == "all" else min(int(most), len(cases))
        # The cases are evenly spread, and each test starts at another one.
        steps = (step * len(cases) // count for step in range(count))
        kept.update(cases[(place + step) % len(cases)] for step in steps)
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    """Shows a failure at once, since the summary is minutes away, and a timeout would lose it."""
    if report.failed:
        print(f"\n{report.nodeid}\n{report.longreprtext}", flush=True)

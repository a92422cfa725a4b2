"""Validates the numpydoc docstring of every public function, class and method."""

import inspect
import sys
from collections.abc import Iterator

from numpydoc.validate import validate

import localcp as lcp

# A summary starts beside the quotes, and needs no paragraph after it.
IGNORED = {"GL01", "ES01"}
# scikit-learn documents these.
PROTOCOL = {"get_metadata_routing", "set_params"}


def methods(path: str, owner: type) -> Iterator[str]:
    for name, member in inspect.getmembers(owner, inspect.isfunction):
        is_ours = member.__module__.startswith("localcp") and name not in PROTOCOL
        if is_ours and not name.startswith("_"):
            yield f"{path}.{name}"


def public() -> Iterator[str]:
    for name in (name for name in dir(lcp) if not name.startswith("_")):
        path, thing = f"localcp.{name}", getattr(lcp, name)
        if inspect.ismodule(thing):
            yield from (f"{path}.{each}" for each in thing.__all__)
        else:
            yield from (path, *(methods(path, thing) if inspect.isclass(thing) else ()))


paths = list(public())
# Users get these classes from methods, so their parameters need no description.
UNCALLED = {("localcp.LiveRegressor", "PR01"), ("localcp.Explanation", "PR01")}
faults = [
    f"{path}: {code} {message}"
    for path in paths
    for code, message in validate(path)["errors"]
    if code not in IGNORED and (path, code) not in UNCALLED
]
print(*faults, f"{len(paths)} docstrings, {len(faults)} faults", sep="\n")
sys.exit(bool(faults))

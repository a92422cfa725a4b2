"""The version stamp on pickled estimators and density ratios.

A state holds dictionaries, lists, arrays and numbers, beside the user's own model and the
package's public classes. Its keys, and what each number means, are the format.
"""

from typing import Any

from .._inputs.portable import require_known

FORMAT = 2


def versioned(state: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "state": state}


def opened(stamped: dict[str, Any], what: str) -> dict[str, Any]:
    require_known(stamped.get("format"), FORMAT, f"the pickled {what}")
    state: dict[str, Any] = stamped["state"]
    return state

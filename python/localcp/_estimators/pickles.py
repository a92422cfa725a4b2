"""The version stamp on pickled estimators and density ratios.

A state holds dictionaries, lists, arrays and numbers, beside the user's own model and the
package's public classes. Its keys, and what each number means, are the format. So are the two
functions that pickles name: `defaults.as_numbers` and `_density_ratio._restore`.
"""

from typing import Any

FORMAT = 1


def versioned(state: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "state": state}


def opened(stamped: dict[str, Any], what: str) -> dict[str, Any]:
    version = stamped.get("format")
    if version != FORMAT:
        newer = isinstance(version, int) and version > FORMAT
        advice = "it comes from a newer release, so upgrade localcp" if newer else "it is damaged"
        raise ValueError(
            f"the pickled {what} has format {version!r}, and this release reads format {FORMAT}: "
            f"{advice}"
        )
    state: dict[str, Any] = stamped["state"]
    return state

"""Names that are imported on first use, so that `import localcp` loads NumPy alone."""

import importlib
import importlib.util

# For each extra, the module that it brings and that module's distribution.
_EXTRAS = {"sklearn": ("sklearn", "scikit-learn"), "plot": ("matplotlib", "matplotlib")}
# For each name, the module that holds it, or that it is, and the extra that it needs.
_LAZY = {
    "LiveRegressor": ("_estimators", "sklearn"),
    "LocalizedClassifier": ("_estimators", "sklearn"),
    "LocalizedRegressor": ("_estimators", "sklearn"),
    "density_ratio": ("_estimators.density_ratio", "sklearn"),
    "metrics": ("metrics", None),
    "plot": ("plot", "plot"),
}


def require(extra: str, needed_by: str) -> None:
    module, distribution = _EXTRAS[extra]
    try:
        importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{needed_by} needs {distribution}, which is the extra localcp[{extra}]: "
            f"run `pip install {distribution}`"
        ) from error


def available() -> list[str]:
    """The lazy names whose extra is installed."""
    return [
        name
        for name, (_, extra) in _LAZY.items()
        if extra is None or importlib.util.find_spec(_EXTRAS[extra][0])
    ]


def resolve(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'localcp' has no attribute {name!r}")
    home, extra = _LAZY[name]
    if extra is not None:
        require(extra, f"localcp.{name}")
    module = importlib.import_module(f"localcp.{home}")
    return module if home == name else getattr(module, name)

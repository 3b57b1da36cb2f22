"""Optional packages, imported only when they are needed."""

import importlib
from typing import Any

_EXTRAS = {"matplotlib": "plot", "pandas": "pandas", "tqdm": "progress"}


def require(module: str) -> Any:
    """Import a module of an optional package, or raise an ImportError that names what to install."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise  # the package is there, and one of its own dependencies is not
        raise ImportError(
            f"this needs {package} (zonest's {_EXTRAS[package]!r} extra), which is not installed; "
            f"run: pip install {package}",
            name=package,
        ) from error

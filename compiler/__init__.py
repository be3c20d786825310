"""A verifying compiler from neural-network controllers to fixed-point HLS C++.

The names in `__all__` are the public API, together with the dialects' ops, the passes' names and options, and the
command lines. Everything else may change between releases.
"""

import importlib
from typing import TYPE_CHECKING, Any

from vcc.dialects.errors import InputError
from vcc.version import __version__ as __version__

if TYPE_CHECKING:
    from vcc.api import check, compile, load, run_pipeline, verify
    from vcc.result import Result

__all__ = ["InputError", "Result", "check", "compile", "load", "run_pipeline", "verify"]


def __getattr__(name: str) -> Any:
    """Import on first use, so that `import vcc` and `vcc --help` are quick."""
    if name not in __all__:
        raise AttributeError(f"module 'vcc' has no attribute '{name}'")
    return getattr(importlib.import_module("vcc.result" if name == "Result" else "vcc.api"), name)

"""Finds the bundles that earn most in a stream of point-of-sale baskets.

Only the names in `__all__` are public.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fuimd.api import Engine, mine, to_record
    from fuimd.display.notebook import to_frame
    from fuimd.model.alert import Alert
    from fuimd.model.errors import FuimdError, InputError, SettingsError
    from fuimd.model.result import Bundle, Effort, FuzzyItem, Itemset, Partner, Result, Round, WindowBounds

__version__ = "0.3.0"
__all__ = [
    "Alert",
    "Bundle",
    "Effort",
    "Engine",
    "FuimdError",
    "FuzzyItem",
    "InputError",
    "Itemset",
    "Partner",
    "Result",
    "Round",
    "SettingsError",
    "WindowBounds",
    "mine",
    "to_frame",
    "to_record",
]


def __getattr__(name: str) -> object:
    # Imported on first use, so that `fuimd --help` does not wait for numba.
    if name in __all__:
        for module in ("model.errors", "model.result", "api", "display.notebook"):
            if found := vars(import_module(f"fuimd.{module}")).get(name):
                return found
    raise AttributeError(f"module 'fuimd' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""xarray, loaded on first use. With pandas it takes a third of a command's start, and only results need it.

A module that names it in annotations must postpone their evaluation.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["xr"]


class _Xarray:
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module("xarray"), name)


if TYPE_CHECKING:
    import xarray as xr
else:
    xr = _Xarray()

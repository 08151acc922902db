"""A package's names load on first use, so that the command starts without the numeric libraries."""

import sys
from collections.abc import Callable
from importlib import import_module


def from_homes(package: str, *homes: str) -> Callable[[str], object]:
    """A `__getattr__` that seeks each name of `__all__` in these modules, lightest first."""

    def find(name: str) -> object:
        own = vars(sys.modules[package])
        for home in homes if name in own["__all__"] else ():
            if hasattr(module := import_module(f"{package}.{home}"), name):
                return own.setdefault(name, getattr(module, name))
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return find

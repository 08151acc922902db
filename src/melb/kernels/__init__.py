"""A few inner loops in C. Each has a plain equal in NumPy beside its caller, which explains it.

`compiled` is None if melb was installed without a compiler, or if MELB_PLAIN is set.
"""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

_NAME = f"{__name__}._compiled"
compiled: ModuleType | None = (
    import_module(_NAME) if find_spec(_NAME) and not os.environ.get("MELB_PLAIN") else None
)

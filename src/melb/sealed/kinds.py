"""The kinds of array that the scheme passes round. All are NumPy arrays; the names say what in."""

from typing import TypeAlias

from melb.imaging.arrays import Array

PerCell: TypeAlias = Array
"""One float32 value per cell of the seal: rows x columns of cells."""
CellMask: TypeAlias = Array
"""One bool per cell."""
Spectrum: TypeAlias = Array
"""One complex number per carrier of a channel, in the format's order."""
Curve: TypeAlias = Array
"""A tone curve: the grey level when marked, for each of the 256 seen."""
SoftBits: TypeAlias = Array
"""Evidence for each coded bit of a message: positive for 0, negative for 1."""

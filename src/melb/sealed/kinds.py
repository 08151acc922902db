"""The kinds of array that the scheme passes round. All are NumPy arrays; the names say what in."""

from typing import TypeAlias

from melb.arrays import Array

Colour: TypeAlias = Array
"""A picture's samples: rows x columns x 1 or 3, in uint8, uint16, or float32 from 0 to 1."""
Channel: TypeAlias = Array
"""One float32 value per pixel of the plane, or of a reduction of it. Luma is in grey levels."""
PerCell: TypeAlias = Array
"""One float32 value per cell of the seal: rows x columns of cells."""
CellMask: TypeAlias = Array
"""One bool per cell."""
Spectrum: TypeAlias = Array
"""One complex number per carrier of a channel, in the format's order."""
Transform: TypeAlias = Array
"""A 3 x 3 matrix on (x, y, 1). Pixel i spans i to i + 1, so scaling is a plain product."""
Curve: TypeAlias = Array
"""A tone curve: the grey level when marked, for each of the 256 seen."""
SoftBits: TypeAlias = Array
"""Evidence for each coded bit of a message: positive for 0, negative for 1."""

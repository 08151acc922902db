"""Say what was changed.

A located mark goes in: a frame, its key and its payload. A `SealReading` comes out: the verdict,
the map, and what was done to the whole picture.
"""

"""Find a mark under any geometry.

A plane and some keys go in; a `Sighting` comes out: the p-value, the payload, and the frame that
takes the picture back to the mark's own coordinates.
"""

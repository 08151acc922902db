"""Hide a mark.

A plane and the keyed patterns go in; a change to add to the picture comes out.
"""

"""Compare a picture with an earlier one, which is called the reference.

Two pictures go in. Out come the geometry, the processing and the changed regions. It knows no
scheme, and needs no mark.

    features -> guess -> align -> pair -> likeness
                                 pair -> processing -> measures -> changes, throughout -> verdict
"""

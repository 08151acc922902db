"""MELB as published. Pixels and a key go in; marked pixels, or a report, come out."""

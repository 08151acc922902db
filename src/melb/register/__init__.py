"""The register: entries, their store, the index by content, and which copy a picture is from.

Marked copies and unmarked pictures go in. `consult` takes a picture, and gives its report.
"""

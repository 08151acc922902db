"""The register: entries as `records`, their `store`, and the `index` by content.

Entries and reduced pictures go in. They come out by their id, or by features of their content.
"""

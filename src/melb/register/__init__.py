"""The register: a little that is kept about each marked picture, and the comparison with it.

A marked picture goes in, and an entry is stored. Later a found mark goes in, and its report comes
out with the entry's name and a verdict from comparing. docs/register.md is the guide.
"""

"""The register: a little that is kept about each picture, and about each marked copy of it.

A picture goes in, and an entry is stored. Later a suspect picture goes in, and out comes a report
with the pictures that it shows, the copies that it comes from, and a verdict from comparing.
docs/register.md is the guide.
"""

"""What docs/format.md fixes: constants, keyed patterns, messages and their code.

A key and a payload go in; the carriers' symbols and the cells' green centres come out. Nothing here
may change for a released version, or its pictures become unreadable. Every number in the other
folders only steers how well the mark is hidden or found, and may be tuned.
"""

"""Run the search and the judge over a whole picture. Pixels and keys go in, and marks come out.

`stages` is the table of what is tried; `part` tries it on one part, and `boxes` chooses the parts.
Each gives a `finding`, from which `marks` makes a result, and `placing` lays an original under it.
"""

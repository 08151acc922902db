"""Verifying: a signed document and a file go in, and what the document shows comes out.

It needs no key, register or network, and uses nothing of the code that marks and detects.
docs/format.md says the same in words. Read it in this order:

envelope    the signature that proofs, reports and answers share
claims      what a proof may say; `layout` has its numbers, and `bound` what they cost
pattern     the seal that a seed gives; `cells` measures the file against it, and gives z
dates       a Merkle path and its RFC 3161 stamp
verify      all of that in turn, giving a `result`, which `wording` and `page` show
outline     the map, after `fitting` tone and geometry again. Neither bears on whether it holds
"""

"""The one way to mark, and the one way to check. Every entry point is an adapter to these.

A `request` goes in, with pixels or a file's bytes. `mark` gives copies, `check` gives findings,
`prove` gives proofs, and `enter` puts a picture in a register without marking it.
"""

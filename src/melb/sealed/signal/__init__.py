"""The signal processing that writing and reading share. Pixels go in; planes and cells come out."""

"""Plain image processing that the mark and the comparison share. Arrays in, arrays out."""

"""PDF, Office files and ZIP. Each picture comes out with its place, and another can be put in."""

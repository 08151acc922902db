"""MELB as published by Bulychev, Marchant and Rubinstein. docs/paper.md is the guide."""

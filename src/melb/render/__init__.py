"""A report goes in; sentences, a map drawn over the picture, and an HTML page come out."""

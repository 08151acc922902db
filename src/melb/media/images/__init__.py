"""One module for each picture format. A file's bytes go in and frames come out, and back again."""

"""What holds pictures: PDF, Office files, ZIP and video.

A file's bytes go in, and each picture comes out with its place. PDF and Office files can also be
written again round marked pictures.
"""

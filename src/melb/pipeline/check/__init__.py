"""Checking: a request, keys, and pixels or a file's bytes go in, and findings come out.

files       each picture that a file holds, and what damage does to a verdict
video       a video's own mark, through all its frames
evidence    for one picture, cheapest first: a glance, the `lookup` by content, the blind search
decide      from all the evidence to the marks and matches
"""

from melb.pipeline.check.files import file, picture, pictures_at

__all__ = ["file", "picture", "pictures_at"]

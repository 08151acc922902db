"""The structures that picture formats are built of: segments, boxes, directories and EXIF.

Bytes go in and bytes come out. Nothing here decodes a picture.
"""

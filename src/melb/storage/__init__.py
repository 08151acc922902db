"""Where bytes are kept: local disks, object stores and the web. Nothing here knows of pictures."""

"""Content Credentials (C2PA): sign a marked file, and read a signature from a file or a register.

Bytes go in and come out. It needs the c2pa extra. docs/credentials.md is the guide.
"""

ALGORITHM = "org.melb.sealed"
"""The name of the mark as a soft binding. It is not on C2PA's list of algorithms."""
DISCLOSURE = "org.melb.disclosure"
"""The label of the assertion that holds a `Disclosure`."""

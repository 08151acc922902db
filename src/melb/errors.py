"""The one family of errors. Each message names the cause and the next step."""


class MelbError(Exception):
    """Bad input of any kind."""


class BadKey(MelbError):
    """A key is missing, mistyped or not a key."""


class BadOption(MelbError, ValueError):
    """An argument or a scheme's field has a value that cannot be used."""


class BadImage(MelbError, ValueError):
    """An array or a file does not hold a picture that melb can read."""


class CannotMark(MelbError):
    """The picture is fine, but it cannot carry a readable mark."""


class AlreadyMarked(CannotMark):
    """The picture already carries a mark of this key."""


class FileError(MelbError):
    """A file cannot be read or written."""

"""Text in spreadsheet cells."""

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def quoted(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def unquoted(text: str) -> str:
    return text[1:] if text.startswith("'") and quoted(text[1:]) == text else text

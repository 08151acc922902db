"""Finding the user's keys."""

import os
from collections.abc import Sequence
from pathlib import Path

from melb.errors import BadKey
from melb.keys import Key, looks_secret


def default_key_path() -> Path:
    from platformdirs import user_config_path

    return user_config_path("melb", appauthor=False) / "melb.key"


def load_keys(paths: Sequence[str | os.PathLike[str]] | None) -> list[Key]:
    """These files; or else the key or path in MELB_KEY; or else the user's own key file."""
    if paths:
        return [Key.load(path) for path in paths]
    if setting := os.environ.get("MELB_KEY", "").strip():
        try:
            # Only a file's path may be shown in an error: anything else could be a secret.
            is_path = not looks_secret(setting) and os.path.exists(setting)  # noqa: PTH110
            return [Key.load(setting) if is_path else Key.parse(setting)]
        except BadKey as error:
            raise BadKey(f"MELB_KEY must hold a key or the path of a key file. {error}") from None
    if not default_key_path().exists():
        raise BadKey("There is no key. Run `melb keygen`, pass --key FILE, or set MELB_KEY.")
    return [Key.load(default_key_path())]

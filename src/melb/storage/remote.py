"""URLs: the web through the standard library, and every other store through fsspec."""

import base64
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO
from urllib.parse import unquote, urlsplit

from melb.errors import FileError, MelbError, MissingExtra, need
from melb.storage.content import Content, chunks

_OBJECT_STORES = {"s3", "s3a", "gs", "gcs", "az", "abfs"}
"""Stores whose keys may hold anything, and in which an object appears only once it is whole."""
WEB_SECONDS = 60
_NO_CONDITIONS = r"(?i)not ?implemented|\b501\b|If-None-Match"
"""How a store says that it has no conditional writes."""
IN_ONE_REQUEST = 16 << 20


def is_web(url: str) -> bool:
    return url.lower().startswith(("http://", "https://"))


def shown(place: str) -> str:
    """Without a web address's query or password, either of which may be a secret."""
    if not is_web(place):
        return place
    return re.sub(r"(?<=://)[^/]*@", "", re.split("[?#]", place)[0], count=1)


@contextmanager
def _explained(url: str) -> Iterator[None]:
    try:
        yield
    except MelbError:
        raise
    except ImportError as error:
        raise MissingExtra(
            f'{error}. For S3, in melb\'s source folder: pip install ".[s3]"'
        ) from None
    except Exception as error:  # each store has errors of its own
        cause = f"{type(error).__name__}: {error}".splitlines()[0]
        cause = re.sub(r"\?.*", "", cause)[:200]
        raise FileError(
            f"Cannot use {shown(url)} ({cause}). Check it and your credentials."
        ) from None


@contextmanager
def _store(url: str) -> Iterator[tuple[Any, str]]:
    if is_web(url):
        raise FileError(f"{shown(url)} can only be read. Name a folder, or a store such as s3://.")
    fsspec, (protocol, _, path) = need("fsspec", "s3", "A URL"), url.partition("://")
    with _explained(url):
        if protocol in _OBJECT_STORES:  # fsspec would take :: in a key for a chain of stores
            yield fsspec.filesystem(protocol, use_listings_cache=False), path
        else:
            yield fsspec.core.url_to_fs(url, use_listings_cache=False)


@contextmanager
def opened(url: str, ahead: int | None = None) -> Iterator[tuple[BinaryIO, int | None]]:
    """The stream, and its size if that is known. `ahead` is how much to fetch at a time."""
    if not is_web(url):
        with _store(url) as (store, path), store.open(path, block_size=ahead) as file:
            yield file, getattr(file, "size", None)
        return
    from urllib.parse import quote
    from urllib.request import Request, urlopen

    with _explained(url):
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        address = quote(parts._replace(netloc=host).geturl(), "%/:?#[]@!$&'()*+,;=~")
        request = Request(address, headers={"User-Agent": "melb"})
        if login:
            token = base64.b64encode(unquote(login).encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {token}")
        with urlopen(request, timeout=WEB_SECONDS) as response:
            yield response, response.length
            if response.length and ahead is None:
                raise ConnectionError("the download was cut short")


def exists(url: str) -> bool:
    with _store(url) as (store, path):
        return bool(store.exists(path))


def is_folder(url: str) -> bool:
    if is_web(url):
        return False
    with _store(url) as (store, path):
        return bool(store.isdir(path))


def details(url: str) -> dict[str, Any] | None:
    """What the store tells of a file; None if it is not there, or is on the web."""
    if is_web(url):
        return None
    with _store(url) as (store, path):
        try:
            return dict(store.info(path))
        except FileNotFoundError:
            return None


def files(folder: str) -> Iterator[str]:
    """Every file below, by one flat listing, in which no odd key goes astray."""
    with _store(folder) as (store, path):
        root = store._strip_protocol(path).rstrip("/")
        for name, entry in store.find(path, detail=True).items():
            if entry["type"] != "directory" and not name.endswith("/"):
                yield folder + name[len(root) :]


def listing(folder: str, *, deep: bool) -> list[tuple[str, dict[str, Any]]]:
    """What the store tells of each thing in it, or of each file below, by the way down to that."""
    with _store(folder) as (store, path):
        root = store._strip_protocol(path).rstrip("/") + "/"
        try:
            found = store.find(path, detail=True).values() if deep else store.ls(path, detail=True)
        except FileNotFoundError:
            return []
        return [(each["name"].removeprefix(root).rstrip("/"), each) for each in found]


def content(url: str) -> bytes | None:
    with _store(url) as (store, path):
        try:
            return bytes(store.cat_file(path))
        except FileNotFoundError:
            return None


def write(url: str, data: Content, *, overwrite: bool) -> None:
    with _store(url) as (store, path):
        protocol = url.partition(":")[0]
        try:
            if not overwrite and store.exists(path):  # for stores that ignore the condition below
                raise FileExistsError
            if protocol in _OBJECT_STORES:
                _put(store, path, data, mode="overwrite" if overwrite else "create")
                return
        except FileExistsError:
            raise FileError(
                f"{url} already exists. Choose another name, or pass --overwrite."
            ) from None
        parent = path.rpartition("/")[0]
        store.makedirs(parent, exist_ok=True)
        _put(store, draft := f"{parent}/.melb-{secrets.token_hex(8)}.tmp", data)
        store.mv(draft, path)


def _put(store: Any, path: str, data: Content, **how: str) -> None:
    """A large file goes in parts. If that stops half way, the store is told to drop them."""
    if isinstance(data, bytes) or len(data) <= IN_ONE_REQUEST:
        try:
            store.pipe_file(path, data[:], **how)
        except Exception as error:
            if how.get("mode") != "create" or not re.search(
                _NO_CONDITIONS, f"{error!r} {error.__cause__}"
            ):
                raise
            store.pipe_file(path, data[:])  # it was not there a moment ago
        return
    file = store.open(path, "wb", block_size=IN_ONE_REQUEST, autocommit=False)
    try:
        with file:
            for each in chunks(data):
                file.write(each)
        if how.get("mode") == "create" and store.exists(path):
            raise FileExistsError
    except BaseException:
        file.discard()
        raise
    file.commit()


def remove(url: str) -> None:
    with _store(url) as (store, path):
        store.rm_file(path)

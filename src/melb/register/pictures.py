"""The reduced pictures of a register, each a file with its features."""

from collections.abc import Callable, Iterator

from melb.compare.features import KEPT, Features
from melb.errors import FileError
from melb.notices import Notice
from melb.register import layout, legacy, reduced
from melb.register.catalogue import Catalogue
from melb.register.records import Reduced, digest
from melb.register.vault import Unsound, Vault
from melb.storage import places

Complain = Callable[[Notice], None]
Size = tuple[int, int]


def ignore(_: Notice) -> None:
    """For damage that does not bear on the work at hand."""


class Pictures:
    def __init__(self, vault: Vault, catalogue: Catalogue) -> None:
        self._vault, self._catalogue = vault, catalogue

    def read(self, name: str, source: str, complain: Complain) -> tuple[Size, Reduced] | None:
        """From the newest version that has it. The older ones have no features."""
        paths = [layout.picture(self._vault.key, name, each) for each in ("v3", "v2")]
        paths += self._catalogue.column(
            "SELECT path FROM copies JOIN holds USING (record) JOIN files ON number = file "
            "WHERE source = ? AND picture = ? AND path GLOB 'v1/*'",
            *(source, name),
        )
        problem = Notice("register-lost-picture", path=paths[0])
        for path in paths:
            try:
                if found := self._at(path):
                    return found
            except Unsound:
                problem = Notice("register-damaged", path=self._vault.at(path))
            except FileError as error:
                problem = Notice("register-unreadable", path=path, why=str(error))
        shown = self._catalogue.one("SELECT max(name) FROM copies WHERE source = ?", source)
        complain(problem.at(f"The picture {shown}") if shown else problem)
        return None

    def has(self, name: str) -> bool:
        """Whether it is sound in the present version."""
        try:
            return self._at(layout.picture(self._vault.key, name)) is not None
        except Unsound:
            return False

    def write(self, name: str, size: Size, picture: Reduced) -> None:
        features = picture.features or _features(picture, size)
        header = {"size": size, "image": len(picture.image)}
        self._vault.write(layout.picture(self._vault.key, name), header, picture.image + features)

    def small(self, name: str, complain: Complain) -> Iterator[bytes]:
        """Those that stamps commit to. Two computers may each have made one."""
        for path in self._small(name):
            try:
                if content := self._vault.read(path):
                    yield content[1]
            except Unsound:
                complain(Notice("register-damaged", path=self._vault.at(path)))

    def write_small(self, name: str, small: bytes) -> None:
        key = self._vault.key
        self._vault.write(
            f"{layout.small(key, name)}/{digest(key, '3/small', small)}.melb", {}, small
        )

    def with_small(self) -> set[str]:
        """The names of the pictures that have one."""
        paths = places.descendants(self._vault.at(layout.small(self._vault.key)))
        return {each.split("/")[1] for each in paths if each.count("/") == 2}

    def _small(self, name: str) -> list[str]:
        folder = layout.small(self._vault.key, name)
        there = places.children(self._vault.at(folder))
        return [f"{folder}/{each}" for each in sorted(there) if layout.OURS.fullmatch(each)]

    def adopt(self, entry: str) -> None:
        """Write the picture of an older version's entry in the present one, if it is still kept."""
        for name, source in self._catalogue.rows(
            "SELECT picture, source FROM files JOIN holds ON file = number JOIN copies "
            "USING (record) WHERE path = ? AND state != 'purged'",
            entry,
        ):
            if not self.has(name) and (found := self.read(name, source, ignore)):
                self.write(name, *found)

    def remove(self, name: str) -> None:
        key = self._vault.key
        for path in (*self._small(name), layout.picture(key, name), *legacy.of_picture(key, name)):
            self._vault.remove(path)
        self._catalogue.rows("DELETE FROM features WHERE picture = ?", name)

    def features(
        self, name: str, source: str, complain: Complain, *, keep: bool
    ) -> Features | None:
        """With `keep`, the next call need not read the picture."""
        data = self._catalogue.one("SELECT data FROM features WHERE picture = ?", name)
        if not (data and data.startswith(reduced.FEATURES)):
            if not (found := self.read(name, source, complain)):
                return None
            size, picture = found
            fit = picture.features.startswith(reduced.FEATURES)
            data = picture.features if fit else _features(picture, size)
            if keep:
                self._catalogue.rows("REPLACE INTO features VALUES (?, ?)", name, data)
        return reduced.unpacked_features(data)

    def _at(self, path: str) -> tuple[Size, Reduced] | None:
        if not path.startswith("v3/"):
            return (old := legacy.picture(self._vault, path)) and (old[0], Reduced(old[1], b""))
        if (content := self._vault.read(path)) is None:
            return None
        header, data = content
        return tuple(header["size"]), Reduced(data[: header["image"]], data[header["image"] :])


def _features(picture: Reduced, size: Size) -> bytes:
    return reduced.packed_features(Features.of(reduced.unpacked(picture.image, size), KEPT))

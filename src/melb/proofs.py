"""The public functions on proofs. Verifying loads nothing of what marks and detects."""

from collections.abc import Collection, Iterable
from functools import partial
from pathlib import Path
from typing import BinaryIO

from melb.credentials import certificates
from melb.errors import BadOption, BadProof, FileError, about
from melb.keys import Key, key_list
from melb.keys.public import bytes_of
from melb.media import loading
from melb.media.opened import LIMITS
from melb.proof import envelope
from melb.proof import verify as verifying
from melb.proof.result import Verification
from melb.report.marked import Proved
from melb.storage import disk
from melb.storage.disk import PathLike

__all__ = ["Proved", "Verification", "prove", "verify"]


def prove(
    source: PathLike | BinaryIO,
    destination: PathLike | BinaryIO,
    key: Key | Iterable[Key],
    *,
    register: PathLike | None = None,
    extras: Collection[str] = (),
    note: str | None = None,
    overwrite: bool = False,
) -> Proved:
    """Write a proof about this very file, which anyone can check. Having none to make is a result.

    `extras` makes more public: "id" (or the text), "recipient", and "date" with a small picture.
    Give the `register` if there is one, since it must know which seals are disclosed.
    """
    from melb.pipeline import prove as proving
    from melb.pipeline.request import DEFAULT_SCHEME, CheckRequest

    keys, request = key_list(key), CheckRequest.of(DEFAULT_SCHEME, False, register, None, None)
    path, output = loading.name_of(source, "read"), loading.name_of(destination, "write")
    if path and output and Path(path).resolve() == Path(output).resolve():
        raise BadOption("The proof would replace the file that it is about. Choose another name.")
    disk.refuse_existing(output, overwrite)
    with about(path):
        data = loading.read(source, request.limits)
    with about(path, FileError):
        write = partial(loading.write, destination, overwrite=overwrite)
        return proving.prove(data, keys, request, write, extras, note)


def verify(
    proof: PathLike | BinaryIO,
    source: PathLike | BinaryIO,
    *,
    signer: str | None = None,
    trust: PathLike | None = None,
) -> Verification:
    """Check a proof, a signed report or a signed answer. One that does not hold is a result.

    `signer` is the public line of whoever should have signed it. `trust` is a PEM file with the
    certificates of time stamp authorities.
    """
    wanted = None if signer is None else bytes_of(signer)
    authorities = [] if trust is None else certificates.load(trust)
    with about(loading.name_of(proof, "read")):
        document = _document(proof)
    with about(loading.name_of(source, "read")):
        return verifying.verify(document, loading.read(source, LIMITS), wanted, authorities)


def _document(proof: PathLike | BinaryIO) -> bytes:
    try:
        if hasattr(proof, "read"):
            data: bytes = proof.read(envelope.MOST_BYTES + 1)
        else:
            with Path(proof).open("rb") as file:
                data = file.read(envelope.MOST_BYTES + 1)
    except OSError as error:
        raise FileError(f"Cannot read the proof: {error.strerror}. Check the path.") from None
    if len(data) > envelope.MOST_BYTES:
        raise BadProof("This is too large to be a proof. Name the proof first, then the file.")
    envelope.opened(data)  # so that swapped arguments are told as that
    return data

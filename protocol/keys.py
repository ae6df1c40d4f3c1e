"""Ward keys, the bed keys derived from them, and the files that hold both."""

import codecs
import os
import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

KEY_BYTES = 32
MAX_BED = 0xFFFF
MAX_KEY_ID = 0xFF

_MAX_FILE_BYTES = 1 << 16
_FILE_VERSION = "1"
_BED_LABEL = b"PM-AH v1 bed key"
_SCOPE = re.compile(r"ward|bed ([0-9]{1,5})")
_GENERATION = re.compile(r"key ([0-9]{1,3}) ([0-9a-f]{64})")


class KeyFileError(ValueError):
    """A key file cannot be read or written."""


@dataclass(frozen=True, slots=True)
class Generation:
    """One secret, and the id that names it in an envelope."""

    key_id: int
    secret: bytes = field(repr=False)


@dataclass(frozen=True, slots=True)
class BedKey:
    """All that a bed's nodes need. The last generation seals, and any of them opens."""

    bed: int
    generations: tuple[Generation, ...]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new file that only its owner can read."""
        _write(Path(path), f"bed {self.bed}", self.generations)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a bed's key file."""
        bed, generations = _read(Path(path))
        if bed is None:
            raise KeyFileError(f"{path} holds a ward key, but a bed key is needed")
        return cls(bed, generations)


@dataclass(frozen=True, slots=True)
class WardKey:
    """The provider's key, from which each bed's derives."""

    generations: tuple[Generation, ...]

    @classmethod
    def generate(cls) -> Self:
        """Make a new random key."""
        return cls((Generation(0, os.urandom(KEY_BYTES)),))

    def bed(self, bed_id: int) -> BedKey:
        """Derive a bed's key, which tells nothing of the ward's or of another bed's."""
        if not 0 <= bed_id <= MAX_BED:
            raise ValueError(f"a bed id must be from 0 to {MAX_BED}, not {bed_id}")
        label = _BED_LABEL + bed_id.to_bytes(2)
        derived = (
            Generation(each.key_id, HKDF(SHA256(), KEY_BYTES, None, label).derive(each.secret))
            for each in self.generations
        )
        return BedKey(bed_id, tuple(derived))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new file that only its owner can read."""
        _write(Path(path), "ward", self.generations)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a ward's key file."""
        bed, generations = _read(Path(path))
        if bed is not None:
            raise KeyFileError(f"{path} holds the key of bed {bed}, but a ward key is needed")
        return cls(generations)


def _write(path: Path, scope: str, generations: tuple[Generation, ...]) -> None:
    lines = [f"pmah-key {_FILE_VERSION}", scope]
    lines += [f"key {each.key_id} {each.secret.hex()}" for each in generations]
    try:
        # The draft is made with mode 0600. A link, unlike a rename, never replaces a file.
        with tempfile.NamedTemporaryFile(dir=path.parent, prefix=".key-") as draft:
            draft.write("\n".join([*lines, ""]).encode())
            draft.flush()
            os.fsync(draft.fileno())
            os.link(draft.name, path)
    except FileExistsError:
        raise KeyFileError(f"{path} already exists, and a key is never overwritten") from None
    except OSError as error:
        raise KeyFileError(f"cannot write the key file {path}: {error.strerror}") from None


def _read(path: Path) -> tuple[int | None, tuple[Generation, ...]]:
    """Return the bed (None for a ward) and the generations. No error quotes the file."""
    lines = _lines(path)
    if len(lines) < 3 or not lines[0].startswith("pmah-key "):
        raise KeyFileError(f"{path} is not a whole pmah key file")
    if lines[0] != f"pmah-key {_FILE_VERSION}":
        raise KeyFileError(f"{path} is a key file of a version that this pmah cannot read")
    scope = _SCOPE.fullmatch(lines[1])
    if scope is None or int(scope[1] or 0) > MAX_BED:
        raise KeyFileError(f"{path} is malformed: its second line must be 'ward' or 'bed ID'")
    generations: dict[int, Generation] = {}
    for line in lines[2:]:
        match = _GENERATION.fullmatch(line)
        if match is None or (key_id := int(match[1])) > MAX_KEY_ID or key_id in generations:
            raise KeyFileError(
                f"{path} is malformed: each key needs an id of its own (0 to 255) and 64 hex digits"
            )
        generations[key_id] = Generation(key_id, bytes.fromhex(match[2]))
    return int(scope[1]) if scope[1] else None, tuple(generations.values())


def _lines(path: Path) -> list[str]:
    """Return the lines that say something, however an editor saved them."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise KeyFileError(f"cannot read the key file {path}: {error.strerror}") from None
    if len(raw) > _MAX_FILE_BYTES:
        raise KeyFileError(f"{path} is too large to be a pmah key file")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").lower()
    lines = (" ".join(line.partition("#")[0].split()) for line in text.splitlines())
    return [line for line in lines if line]

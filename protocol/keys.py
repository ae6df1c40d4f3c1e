"""Ward keys, the bed keys derived from them, and the files that hold both.

A rotation takes three steps, and nodes that are one step apart can open each other's datagrams:

    generations (the last seals)    stage
    old                             SETTLED
    new, old                        OFFERED
    old, new                        SWITCHED
    new                             SETTLED
"""

import codecs
import logging
import os
import re
import shlex
import stat
import tempfile
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Generic, Self, TypeVar

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

log = logging.getLogger(__name__)

KEY_BYTES = 32
MAX_BED = 0xFFFF
MAX_KEY_ID = 0xFF

_KEY_IDS = MAX_KEY_ID + 1
_WARD_ID_BYTES = 8
_MAX_FILE_BYTES = 1 << 16
_FILE_VERSION = "1"
_BED_LABEL = b"PM-AH v1 bed key"
_SCOPE = re.compile(r"ward|bed ([0-9]{1,5})")
_GENERATION = re.compile(r"key ([0-9]{1,3}) ([0-9a-f]{64})")
_WARD_ID = re.compile(r"ward-id ([0-9a-f]{16})")


class KeyFileError(ValueError):
    """A key file cannot be read or written."""


class Stage(IntEnum):
    """How far a rotation has come, in steps from when the sealing generation stands alone."""

    SWITCHED = -1
    SETTLED = 0
    OFFERED = 1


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
    ward_id: str = ""

    def save(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Write a file that only its owner can read, whole or not at all."""
        _write(Path(path), _text(f"bed {self.bed}", self), replace)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a bed's key file."""
        bed, generations, ward_id = _read(Path(path))
        if bed is None:
            raise KeyFileError(f"{path} holds a ward key, but a bed key is needed")
        return cls(bed, generations, ward_id)


@dataclass(frozen=True, slots=True)
class WardKey:
    """The provider's key, from which each bed's derives."""

    generations: tuple[Generation, ...]
    ward_id: str = ""  # no secret: it tells a ward's later keys from those of another ward

    @classmethod
    def generate(cls) -> Self:
        """Make a new random key."""
        return cls((Generation(0, os.urandom(KEY_BYTES)),), _new_ward_id())

    @property
    def stage(self) -> Stage:
        """Where this key stands in a rotation."""
        return _stage(self.generations)

    def advanced(self) -> "WardKey":
        """Return the key after the next step of a rotation."""
        sealing, next_id = self.generations[-1], _next_id(self.generations)
        generations: tuple[Generation, ...]
        match self.stage:
            case Stage.SETTLED:
                generations = Generation(next_id, os.urandom(KEY_BYTES)), sealing
            case Stage.OFFERED:
                generations = sealing, *(g for g in self.generations if g.key_id == next_id)
            case Stage.SWITCHED:
                generations = (sealing,)
        return WardKey(generations, self.ward_id or _new_ward_id())

    def bed(self, bed_id: int) -> BedKey:
        """Derive a bed's key, which tells nothing of the ward's or of another bed's."""
        if not 0 <= bed_id <= MAX_BED:
            raise ValueError(f"a bed id must be from 0 to {MAX_BED}, not {bed_id}")
        label = _BED_LABEL + bed_id.to_bytes(2)
        derived = (
            Generation(each.key_id, HKDF(SHA256(), KEY_BYTES, None, label).derive(each.secret))
            for each in self.generations
        )
        return BedKey(bed_id, tuple(derived), self.ward_id)

    def save(self, path: str | os.PathLike[str], *, replace: bool = False) -> None:
        """Write a file that only its owner can read, whole or not at all."""
        _write(Path(path), _text("ward", self), replace)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a ward's key file."""
        bed, generations, ward_id = _read(Path(path))
        if bed is not None:
            raise KeyFileError(f"{path} holds the key of bed {bed}, but a ward key is needed")
        return cls(generations, ward_id)


_Key = TypeVar("_Key", WardKey, BedKey)


class KeyWatcher(Generic[_Key]):
    """Follows a key file through rotations. It must be readable at first, or KeyFileError."""

    def __init__(self, path: str | os.PathLike[str], kind: type[_Key]) -> None:
        self.key: _Key = kind.load(path)
        self._path = Path(path)
        self._complaint: str | None = None

    def poll(self) -> _Key | None:
        """Return the file's key if it is new. A file that is of no use is logged, once."""
        try:
            key = self.key.load(self._path)
            if objection := _objection(self.key, key):
                raise KeyFileError(f"{self._path} {objection}; only a restart takes it")
        except KeyFileError as error:
            if str(error) != self._complaint:
                self._complaint = str(error)
                log.warning("the key in use is kept: %s", error)
            return None
        self._complaint = None
        if key == self.key:
            return None
        self.key = key
        opening = " and ".join(str(each.key_id) for each in key.generations)
        log.info("%s: sealing with key %d, opening %s", self._path, _sealing_id(key), opening)
        return key


def _objection(held: _Key, found: _Key) -> str | None:
    """Say why a running node must not go from one key to another."""
    if isinstance(held, BedKey) and found.bed != held.bed:
        return f"holds the key of bed {found.bed}, not of bed {held.bed}"
    if held.ward_id:
        same_ward = found.ward_id == held.ward_id
    else:
        same_ward = not set(held.generations).isdisjoint(found.generations)
    if not same_ward:
        return "is cut short, or belongs to another ward"
    steps = len(Stage) * _KEY_IDS
    if (_step(found) - _step(held)) % steps > steps // 2:
        return "is older than the key in use"
    return None


def _sealing_id(key: WardKey | BedKey) -> int:
    return key.generations[-1].key_id


def _step(key: WardKey | BedKey) -> int:
    """Number a key by the steps of rotation that led to it. The number wraps with the ids."""
    return len(Stage) * _sealing_id(key) + _stage(key.generations)


def _stage(generations: tuple[Generation, ...]) -> Stage:
    if any(each.key_id == _next_id(generations) for each in generations):
        return Stage.OFFERED
    return Stage.SETTLED if len(generations) == 1 else Stage.SWITCHED


def _next_id(generations: tuple[Generation, ...]) -> int:
    return (generations[-1].key_id + 1) % _KEY_IDS


def _new_ward_id() -> str:
    return os.urandom(_WARD_ID_BYTES).hex()


def _text(scope: str, key: WardKey | BedKey) -> str:
    lines = [f"pmah-key {_FILE_VERSION}", scope]
    lines += [f"key {each.key_id} {each.secret.hex()}" for each in key.generations]
    if key.ward_id:
        lines.append(f"ward-id {key.ward_id}")  # last, so that a copy cut between keys lacks it
    return "\n".join([*lines, ""])


def _write(path: Path, text: str, replace: bool) -> None:
    target = path.resolve() if replace else path
    try:
        handle, name = tempfile.mkstemp(dir=target.parent, prefix=".key-")  # with mode 0600
        draft = Path(name)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(text.encode())
                file.flush()
                os.fsync(handle)
            if replace:
                _keep_owner(target, draft)
                draft.replace(target)
            else:
                os.link(draft, target)  # unlike a rename, a link never replaces a file
        finally:
            draft.unlink(missing_ok=True)
    except FileExistsError:
        raise KeyFileError(f"{path} already exists, and a key is never overwritten") from None
    except OSError as error:
        raise KeyFileError(f"cannot write the key file {path}: {error.strerror}") from None


def _keep_owner(old: Path, new: Path) -> None:
    """A rotation run by root must leave the file readable by the service that owns it."""
    if old.exists() and (status := old.stat()).st_uid != new.stat().st_uid:
        os.chown(new, status.st_uid, status.st_gid)


def _read(path: Path) -> tuple[int | None, tuple[Generation, ...], str]:
    """Return the bed (None for a ward), generations and ward id. No error quotes the file."""
    lines = _lines(path)
    ward_id = _WARD_ID.fullmatch(lines[-1]) if lines else None
    if ward_id:
        lines.pop()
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
    bed = int(scope[1]) if scope[1] else None
    return bed, tuple(generations.values()), ward_id[1] if ward_id else ""


def _lines(path: Path) -> list[str]:
    """Return the lines that say something, however an editor saved them."""
    try:
        with path.open("rb") as file:
            mode = stat.S_IMODE(os.fstat(file.fileno()).st_mode)
            raw = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise KeyFileError(f"cannot read the key file {path}: {error.strerror}") from None
    if os.name == "posix" and mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise KeyFileError(
            f"{path} is open to other users (mode {mode:04o}); "
            f"run chmod 600 {shlex.quote(str(path))}"
        )
    if len(raw) > _MAX_FILE_BYTES:
        raise KeyFileError(f"{path} is too large to be a pmah key file")
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace").lower()
    lines = (" ".join(line.partition("#")[0].split()) for line in text.splitlines())
    return [line for line in lines if line]

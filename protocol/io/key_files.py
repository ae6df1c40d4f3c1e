"""The files that hold keys. docs/security.md gives their format."""

import logging
import re
from pathlib import Path
from typing import Generic

from protocol.io.private_files import PrivateFileError, read_private, write_private
from protocol.security.keys import MAX_BED, MAX_KEY_ID, BedKey, Generation, Key, WardKey, objection

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 1 << 16
_HEADING = "pmah-key 1"
_SCOPE = re.compile(r"ward|bed ([0-9]{1,5})")
_GENERATION = re.compile(r"key ([0-9]{1,3}) ([0-9a-f]{64})")
_WARD_ID = re.compile(r"ward-id ([0-9a-f]{16})")


def save_key(key: WardKey | BedKey, path: Path, *, replace: bool = False) -> None:
    lines = [_HEADING, f"bed {key.bed}" if isinstance(key, BedKey) else "ward"]
    lines += [f"key {each.key_id} {each.secret.hex()}" for each in key.generations]
    if key.ward_id:
        lines.append(f"ward-id {key.ward_id}")  # last, so that a copy cut between keys lacks it
    write_private(path, "\n".join([*lines, ""]), replace=replace)


def load_key(kind: type[Key], path: Path) -> Key:
    """Read a key of this kind, or raise `PrivateFileError`."""
    if isinstance(key := _read(path), kind):
        return key
    if isinstance(key, BedKey):
        raise PrivateFileError(f"{path} holds the key of bed {key.bed}, but a ward key is needed")
    raise PrivateFileError(f"{path} holds a ward key, but a bed key is needed")


class KeyWatcher(Generic[Key]):
    """Follows a key file through rotations. It must be readable at first."""

    def __init__(self, path: Path, kind: type[Key]) -> None:
        self.key: Key = load_key(kind, path)
        self._path = path
        self._complaint: str | None = None

    def poll(self) -> Key | None:
        """Return the file's key if it is new. A file that is of no use is logged, once."""
        try:
            key = load_key(type(self.key), self._path)
            if cause := objection(self.key, key):
                raise PrivateFileError(f"{self._path} {cause}; only a restart takes it")
        except PrivateFileError as error:
            if str(error) != self._complaint:
                self._complaint = str(error)
                log.warning("the key in use is kept: %s", error)
            return None
        self._complaint = None
        if key == self.key:
            return None
        self.key = key
        ids = [str(each.key_id) for each in key.generations]
        log.info("%s: sealing with key %s, opening %s", self._path, ids[-1], " and ".join(ids))
        return key


def _read(path: Path) -> WardKey | BedKey:
    text = read_private(path, MAX_FILE_BYTES, errors="replace").lower()
    lines = [words for line in text.splitlines() if (words := " ".join(line.split("#")[0].split()))]
    ward_id = ""
    if lines and (last := _WARD_ID.fullmatch(lines[-1])):
        lines, ward_id = lines[:-1], last[1]
    if len(lines) < 3 or not lines[0].startswith("pmah-key "):
        raise PrivateFileError(f"{path} is not a whole pmah key file")
    if lines[0] != _HEADING:
        raise PrivateFileError(f"{path} is a key file of a version that this pmah cannot read")
    scope = _SCOPE.fullmatch(lines[1])
    if scope is None or int(scope[1] or 0) > MAX_BED:
        raise PrivateFileError(f"{path} is malformed: its second line must be 'ward' or 'bed ID'")
    by_id: dict[int, Generation] = {}
    for line in lines[2:]:
        match = _GENERATION.fullmatch(line)
        if match is None or (key_id := int(match[1])) > MAX_KEY_ID or key_id in by_id:
            raise PrivateFileError(
                f"{path} is malformed: each key needs an id of its own (0 to 255) and 64 hex digits"
            )
        by_id[key_id] = Generation(key_id, bytes.fromhex(match[2]))
    held = tuple(by_id.values())
    return BedKey(int(scope[1]), held, ward_id) if scope[1] else WardKey(held, ward_id)

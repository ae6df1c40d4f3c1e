"""The file of users: a line of `name:role:scrypt:salt:hash` for each."""

import hashlib
import hmac
import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from protocol.io.private_files import read_private, write_private
from service_provider.web.settings import AccessError, UserRole

MAX_NAME_BYTES = 64  # what a provider can tell its partner of an acknowledgement
PASSWORD_LENGTHS = range(12, 257)
SALT_BYTES = 16
HASH_BYTES = 32

_LINE = re.compile(r"([^:]+):(metrics|viewer|operator):scrypt:([0-9a-f]{32}):([0-9a-f]{64})")


@dataclass(frozen=True, slots=True)
class User:
    """Someone who may log in."""

    name: str
    role: UserRole
    salt: bytes = field(repr=False)
    digest: bytes = field(repr=False)

    @classmethod
    def create(cls, name: str, role: UserRole, password: str) -> Self:
        if not _is_name(name := normal(name)):
            raise AccessError(
                f"a name has 1 to {MAX_NAME_BYTES} bytes of printable text, "
                "with no colon, no # to begin it and no space at either end"
            )
        if len(password) not in PASSWORD_LENGTHS or not password.isprintable():
            shortest, longest = PASSWORD_LENGTHS[0], PASSWORD_LENGTHS[-1]
            raise AccessError(f"a password has {shortest} to {longest} printable characters")
        salt = os.urandom(SALT_BYTES)
        return cls(name, role, salt, _hash(password, salt))

    def has_password(self, password: str) -> bool:
        """Slow on purpose."""
        return hmac.compare_digest(_hash(password, self.salt), self.digest)


def normal(text: str) -> str:
    """Systems differ in how they spell an accent, so RFC 7617 asks for one form."""
    return unicodedata.normalize("NFC", text)


def load(path: Path) -> dict[str, User]:
    """Return the users by name. No error quotes the file."""
    users = {}
    for number, line in enumerate(map(str.strip, read_private(path).splitlines()), start=1):
        if not line or line.startswith("#"):
            continue
        match = _LINE.fullmatch(normal(line))
        if match is None or not _is_name(match[1]):
            raise AccessError(f"{path}: line {number} is not a user as `pmah users add` writes one")
        name, role, salt, digest = match.groups()
        if name in users:
            raise AccessError(f"{path}: line {number} repeats a name")
        users[name] = User(name, UserRole(role), bytes.fromhex(salt), bytes.fromhex(digest))
    return users


def save(path: Path, users: Iterable[User]) -> None:
    lines = (f"{u.name}:{u.role}:scrypt:{u.salt.hex()}:{u.digest.hex()}\n" for u in users)
    write_private(path, "".join(lines))


def _is_name(name: str) -> bool:
    plain = name.isprintable() and name == name.strip() and ":" not in name
    return plain and not name.startswith("#") and 0 < len(name.encode()) <= MAX_NAME_BYTES


def _hash(password: str, salt: bytes) -> bytes:
    """scrypt in 16 MiB. Other costs would need another word than `scrypt` in the file."""
    return hashlib.scrypt(normal(password).encode(), salt=salt, n=2**14, r=8, p=5, dklen=HASH_BYTES)

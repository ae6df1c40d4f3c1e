"""Ward keys, and the bed keys derived from them.

A rotation takes three steps, and nodes that are one step apart can open each other's datagrams:

    generations (the last seals)    stage
    old                             SETTLED
    new, old                        OFFERED
    old, new                        SWITCHED
    new                             SETTLED
"""

import os
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Self, TypeVar

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

KEY_BYTES = 32
MAX_BED = 0xFFFF
MAX_KEY_ID = 0xFF

_KEY_IDS = MAX_KEY_ID + 1
_WARD_ID_BYTES = 8
_BED_LABEL = b"PM-AH v1 bed key"


class Stage(IntEnum):
    """How far a rotation has come, in steps from when the sealing generation stands alone."""

    SWITCHED = -1
    SETTLED = 0
    OFFERED = 1


@dataclass(frozen=True, slots=True)
class Generation:
    """One secret, and the id that names it in a datagram's header."""

    key_id: int
    secret: bytes = field(repr=False)


@dataclass(frozen=True, slots=True)
class BedKey:
    """All that a bed's nodes need. The last generation seals, and any of them opens."""

    bed: int
    generations: tuple[Generation, ...]
    ward_id: str = ""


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


Key = TypeVar("Key", WardKey, BedKey)


def objection(held: Key, found: Key) -> str | None:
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


def _step(key: WardKey | BedKey) -> int:
    """Number a key by the steps of rotation that led to it. The number wraps with the ids."""
    return len(Stage) * key.generations[-1].key_id + _stage(key.generations)


def _stage(generations: tuple[Generation, ...]) -> Stage:
    if any(each.key_id == _next_id(generations) for each in generations):
        return Stage.OFFERED
    return Stage.SETTLED if len(generations) == 1 else Stage.SWITCHED


def _next_id(generations: tuple[Generation, ...]) -> int:
    return (generations[-1].key_id + 1) % _KEY_IDS


def _new_ward_id() -> str:
    return os.urandom(_WARD_ID_BYTES).hex()

"""Sealing: a header in clear, then the frames under AES-256-GCM with the header authenticated."""

from struct import Struct
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from protocol.keys import BedKey

VERSION = 1
DEVICE_IDS = range(1, 240)
PROVIDER_IDS = range(240, 256)
COUNTERS = 1 << 32

_HEADER = Struct(">BBHBQI6s")
_NONCE = slice(5, 17)  # session and counter
_TAG_BYTES = 16

ORIGIN = slice(4, 13)  # sender and session
OVERHEAD_BYTES = _HEADER.size + _TAG_BYTES
MAX_DATAGRAM_BYTES = 1400
MAX_PAYLOAD_BYTES = MAX_DATAGRAM_BYTES - OVERHEAD_BYTES


class RejectedError(Exception):
    """A datagram did not open. The message is one of `counters.DROP_REASONS`."""


class Envelope(NamedTuple):
    """A datagram before sealing, or after opening."""

    sender: int
    session: int
    counter: int
    anchor: int
    payload: bytes


class Sealer:
    """Seals and opens one bed's datagrams. The caller must never repeat a session and counter."""

    def __init__(self, key: BedKey) -> None:
        self._bed = key.bed
        self._ciphers = {each.key_id: AESGCM(each.secret) for each in key.generations}
        self._key_id = key.generations[-1].key_id

    def seal(self, envelope: Envelope) -> bytes:
        """Return the datagram."""
        sender, session, counter, anchor, payload = envelope
        header = _HEADER.pack(
            VERSION, self._key_id, self._bed, sender, session, counter, anchor.to_bytes(6)
        )
        return header + self._ciphers[self._key_id].encrypt(header[_NONCE], payload, header)

    def open(self, data: bytes) -> Envelope:
        """Return what an authentic datagram holds, or raise RejectedError."""
        if not OVERHEAD_BYTES <= len(data) <= MAX_DATAGRAM_BYTES:
            raise RejectedError("malformed")
        version, key_id, bed, sender, session, counter, anchor = _HEADER.unpack_from(data)
        if version != VERSION:
            raise RejectedError("version")
        if bed != self._bed:
            raise RejectedError("wrong_bed")
        cipher = self._ciphers.get(key_id)
        if cipher is None:
            raise RejectedError("unknown_key")
        try:
            payload = cipher.decrypt(data[_NONCE], data[_HEADER.size :], data[: _HEADER.size])
        except InvalidTag:
            raise RejectedError("forged") from None
        return Envelope(sender, session, counter, int.from_bytes(anchor), payload)

"""Sealing: a header in clear, then the frames under AES-256-GCM with the header authenticated."""

from struct import Struct
from typing import NamedTuple

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from protocol.security.keys import BedKey

VERSION = 1
DEVICE_IDS = range(1, 240)
PROVIDER_IDS = range(240, 256)
COUNTERS = 1 << 32

_HEADER = Struct(">BBHBQI6s")
_ADDRESS = Struct(">BBH")  # how the header starts: version, key id and bed
_NONCE = slice(5, 17)  # session and counter
_TAG_BYTES = 16

ORIGIN = slice(4, 13)  # sender and session
OVERHEAD_BYTES = _HEADER.size + _TAG_BYTES
MAX_DATAGRAM_BYTES = 1400
MAX_PAYLOAD_BYTES = MAX_DATAGRAM_BYTES - OVERHEAD_BYTES


class Unsealed(NamedTuple):
    """A datagram before sealing, or after opening."""

    sender: int
    session: int
    counter: int
    anchor: int
    payload: bytes


def claims_a_provider(data: bytes) -> bool:
    """Tell whether a datagram's header, which anyone could have written, names a provider."""
    return len(data) >= OVERHEAD_BYTES and data[0] == VERSION and data[ORIGIN][0] in PROVIDER_IDS


class Sealer:
    """Seals and opens one bed's datagrams. The caller must never repeat a session and counter."""

    def __init__(self, key: BedKey) -> None:
        self._bed = key.bed
        self._ciphers_by_address = {
            _ADDRESS.pack(VERSION, each.key_id, key.bed): AESGCM(each.secret)
            for each in key.generations
        }
        self._key_id = key.generations[-1].key_id
        self._cipher = AESGCM(key.generations[-1].secret)

    def seal(self, datagram: Unsealed) -> bytes:
        """Return the datagram."""
        sender, session, counter, anchor, payload = datagram
        header = _HEADER.pack(
            VERSION, self._key_id, self._bed, sender, session, counter, anchor.to_bytes(6)
        )
        return header + self._cipher.encrypt(header[_NONCE], payload, header)

    def open(self, data: bytes) -> Unsealed | str:
        """Return what it holds, or one of `DROP_REASONS`. Junk is cheaper without an exception."""
        if not OVERHEAD_BYTES <= len(data) <= MAX_DATAGRAM_BYTES:
            return "malformed"
        cipher = self._ciphers_by_address.get(data[: _ADDRESS.size])
        if cipher is None:
            if data[0] != VERSION:
                return "version"
            return "unknown_key" if _ADDRESS.unpack_from(data)[2] == self._bed else "wrong_bed"
        try:
            payload = cipher.decrypt(data[_NONCE], data[_HEADER.size :], data[: _HEADER.size])
        except InvalidTag:
            return "forged"
        _, _, _, sender, session, counter, anchor = _HEADER.unpack_from(data)
        return Unsealed(sender, session, counter, int.from_bytes(anchor), payload)

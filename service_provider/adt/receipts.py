"""The messages that have been applied, so that one which comes again late undoes nothing.

A file of digests, a line each, keeps them through a restart. Its methods wait for the disk.
"""

import hashlib
import logging
import os
from pathlib import Path

from service_provider.hl7.reading import Hl7Message

log = logging.getLogger(__name__)

FILE_NAME = "adt.receipts"
KEPT = 10_000


def receipt_of(message: Hl7Message) -> str:
    """Senders start their control ids afresh, so only one with the same content is a repeat."""
    header = [message.text("MSH", *place) for place in ((3,), (4,), (9, 2), (10,))]
    return hashlib.sha256(ascii(header).encode() + message.body).hexdigest()[:32]


class Receipts:
    """A file that cannot be used is logged and done without: the record's own alarm tells of it."""

    def __init__(self, data_dir: Path | None) -> None:
        self._path = data_dir and data_dir / FILE_NAME
        self._known: dict[str, None] = {}  # a set that keeps its order
        try:
            if self._path and self._path.exists():
                self._known = dict.fromkeys(self._path.read_text("ascii", "replace").split())
        except OSError as error:
            log.error("ADT: repeats of earlier messages cannot be told: %s", error)

    def __contains__(self, receipt: str) -> bool:
        return receipt in self._known

    def add(self, receipt: str) -> None:
        self._known[receipt] = None
        if is_full := len(self._known) >= 2 * KEPT:
            self._known = dict.fromkeys(list(self._known)[-KEPT:])
        if self._path is None:
            return
        try:
            self._path.touch(mode=0o600)
            with self._path.open("w" if is_full else "a", encoding="utf-8") as file:
                file.writelines(f"\n{each}" for each in (self._known if is_full else [receipt]))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            log.error("ADT: a repeat of this message cannot be told after a restart: %s", error)

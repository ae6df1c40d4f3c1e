"""The one answer that each message gets, once it has been applied or refused."""

import re
import secrets
from contextlib import suppress

from service_provider.hl7.reading import Fault, Hl7Message, MessageError
from service_provider.hl7.writing import (
    APPLICATION,
    ENCODING_CHARACTERS,
    UTF_8,
    VERSION,
    escape,
    segment,
    timestamp,
)

UNSUPPORTED = frozenset(fault for fault in Fault if fault.name.startswith("UNSUPPORTED"))
MAX_TEXT_CHARACTERS = 80  # of MSA-3


def acknowledgement(message: Hl7Message | None, error: MessageError | None, utc: float) -> bytes:
    """Return an ACK in the message's own version, or as much of one as its header allows."""

    def theirs(field: int, component: int = 1) -> str:
        with suppress(MessageError):
            return escape(message.text("MSH", field, component)) if message else ""
        return ""

    version = theirs(12) if re.fullmatch(r"2\.\d(\.\d)?", theirs(12)) else VERSION
    kind = f"ACK^{theirs(9, 2)}" + "^ACK" * (version >= "2.3.1")
    header = {2: ENCODING_CHARACTERS, 3: APPLICATION, 4: theirs(6), 5: theirs(3), 6: theirs(4)}
    header |= {7: timestamp(utc), 9: kind, 10: secrets.token_hex(10), 11: "P", 12: version}
    verdict = {1: _code(error, is_enhanced=theirs(15) in ("AL", "ER", "SU")), 2: theirs(10)}
    if error:
        verdict[3] = escape(str(error)[:MAX_TEXT_CHARACTERS])
    text = segment("MSH", header | {18: UTF_8}) + segment("MSA", verdict)
    if error and version >= "2.5":  # which gave ERR its present fields
        fault = f"{error.fault.value}^{error.fault.name.replace('_', ' ').capitalize()}^HL70357"
        text += segment("ERR", {3: fault, 4: "E", 8: escape(str(error))})
    return text.encode()


def _code(error: MessageError | None, is_enhanced: bool) -> str:
    if error is None:
        return "CA" if is_enhanced else "AA"
    if error.fault in UNSUPPORTED:
        return "CR" if is_enhanced else "AR"
    if is_enhanced:
        return "CE"
    return "AR" if error.fault is Fault.APPLICATION_INTERNAL_ERROR else "AE"

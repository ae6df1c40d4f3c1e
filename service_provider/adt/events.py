"""What an ADT message says, checked whole before anything is done. No I/O, no clock."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, timedelta
from enum import StrEnum
from functools import partial

from pydantic import ValidationError

from service_provider.adt.settings import Adt
from service_provider.hl7.reading import NULL, Fault, Hl7Message, MessageError
from service_provider.messages.plan import Plan
from service_provider.store import Patient

_NAME_PARTS = ("family", "given", "middle", "suffix", "prefix")  # in the order of PID-5
_UNTAKEN_MOVES = ("A11", "A12", "A13", "A17")  # which cancel A01, A02 and A03, and swap two beds


class Trigger(StrEnum):
    ADMIT = "A01"
    TRANSFER = "A02"
    DISCHARGE = "A03"
    UPDATE = "A08"


@dataclass(frozen=True, slots=True)
class AdtEvent:
    trigger: Trigger
    identifier: str
    authority: str
    details: dict[str, object]  # the other fields of a `Patient` that it tells of
    is_ours: bool | None  # whether it places the patient in this ward, if it says
    bed: int | None  # to which they are admitted or moved

    def applied_to(self, known: Patient | None) -> Patient:
        """Return a patient with these details laid over theirs."""
        if known is None and "name" not in self.details:
            raise MessageError(Fault.REQUIRED_FIELD_MISSING, "PID-5 has no name")
        keys = {"identifier": self.identifier, "authority": self.authority}
        told = {name: text for name, text in keys.items() if text} | self.details
        try:
            return Patient.model_validate(dict(known or {}) | told)
        except ValidationError as error:
            problem = error.errors()[0]
            text = f"the patient's {problem['loc'][0]}: {problem['msg']}"
            raise MessageError(Fault.DATA_TYPE, text) from None


def read_event(message: Hl7Message, settings: Adt, plan: Plan, today: date) -> AdtEvent:
    """Raises `MessageError`."""
    trigger = _trigger(message)
    message.check_characters()
    is_placing = trigger in (Trigger.ADMIT, Trigger.TRANSFER)
    for name, least in (("MSH", 1), ("PID", 1), ("PV1", is_placing)):
        if not least <= message.count(name) <= 1:
            raise MessageError(Fault.SEGMENT_SEQUENCE, f"it must have one {name} segment")
    is_ours = places_here(message, settings.unit)
    if is_placing and is_ours is None:
        raise MessageError(Fault.REQUIRED_FIELD_MISSING, "PV1-3 has no point of care")
    identifier, authority = identity(message, settings.authority)
    details = _name(message) | _birth_date(message, today)
    bed = _bed(message, plan) if is_ours and is_placing else None
    return AdtEvent(trigger, identifier, authority, details, is_ours, bed)


def places_here(message: Hl7Message, our_unit: str) -> bool | None:
    """Tell whether PV1-3 is of this ward, if it says."""
    unit = message.text("PV1", 3)
    return not our_unit or (unit.casefold() == our_unit.casefold() if unit else None)


def is_untaken_move(message: Hl7Message) -> bool:
    """Tell whether it changes who is in which bed, by an event that is not taken."""
    return message.text("MSH", 9) == "ADT" and _event_code(message) in _UNTAKEN_MOVES


def _event_code(message: Hl7Message) -> str:
    return message.text("MSH", 9, 2) or message.text("EVN", 1)


def _trigger(message: Hl7Message) -> Trigger:
    header = partial(message.text, "MSH")
    if not header(10):
        raise MessageError(Fault.REQUIRED_FIELD_MISSING, "MSH-10 has no control id")
    if header(9) != "ADT":
        raise MessageError(Fault.UNSUPPORTED_MESSAGE_TYPE, "only ADT messages are taken")
    code = _event_code(message)
    try:
        trigger = Trigger(code)
    except ValueError:
        text = f"only {', '.join(Trigger)} are taken"
        if code in _UNTAKEN_MOVES:
            text = f"{code} is not taken, so check who is in which bed"
        raise MessageError(Fault.UNSUPPORTED_EVENT_CODE, text) from None
    if header(11) != "P":
        raise MessageError(Fault.UNSUPPORTED_PROCESSING_ID, "MSH-11 must be P, for production")
    if not header(12).startswith("2."):
        raise MessageError(Fault.UNSUPPORTED_VERSION_ID, "MSH-12 must be a version 2.x")
    return trigger


def identity(message: Hl7Message, wanted: str) -> tuple[str, str]:
    """Return an identifier and its authority: the wanted one's, or else an MR, or the first."""
    found = []
    for repetition in message.repetitions("PID", 3):
        piece = partial(_words, message, 3, repetition)
        identifier, names = piece(1), (piece(4), piece(4, 2))
        if identifier and (not wanted or wanted.casefold() in map(str.casefold, names)):
            found.append((piece(5) != "MR", repetition, identifier, wanted or names[0] or names[1]))
    if not found:
        whose = f" of {wanted}" if wanted else ""
        raise MessageError(Fault.REQUIRED_FIELD_MISSING, f"PID-3 has no identifier{whose}")
    return min(found)[2:]


def _name(message: Hl7Message) -> dict[str, object]:
    """Take the legal name, or else the first."""
    repetition = min(message.repetitions("PID", 5), key=lambda n: _words(message, 5, n, 7) != "L")
    parts = {name: _words(message, 5, repetition, n) for n, name in enumerate(_NAME_PARTS, 1)}
    if not (parts["family"] or parts["given"]):
        return {}
    spoken = (parts[name] for name in ("given", "middle", "family", "suffix"))
    return {"name": " ".join(filter(None, spoken)), **parts}


def _birth_date(message: Hl7Message, today: date) -> dict[str, object]:
    text = message.text("PID", 7)
    if text == NULL:
        return {"birth_date": None}
    if re.fullmatch(r"([0-9]{4}|[0-9]{6})?", text):  # a year or a month is valid, but is no date
        return {}
    try:
        born = date.fromisoformat(text[:8] if re.fullmatch(r"[0-9]{8}[0-9.+-]*", text) else "")
    except ValueError:
        raise MessageError(Fault.DATA_TYPE, "PID-7 is not a date") from None
    if born > today + timedelta(days=1):  # the sender's time zone may be ahead
        raise MessageError(Fault.DATA_TYPE, "the date of birth is in the future")
    return {"birth_date": born}


def _bed(message: Hl7Message, plan: Plan) -> int:
    """Room 12 with bed A is the bed labelled 12A. A room's bed 1 is no labelled bed's number."""
    room, bed = (message.text("PV1", 3, component).upper() for component in (2, 3))
    if not bed:
        raise MessageError(Fault.REQUIRED_FIELD_MISSING, "PV1-3 has no bed")
    labelled = {label.upper(): number for number, label in plan.labels.items() if label}
    numbered = {
        str(number): number for number in plan.beds if not (room and plan.labels.get(number))
    }
    if found := labelled.get(room + bed) or labelled.get(bed) or numbered.get(bed.lstrip("0")):
        return found
    within = f" in room {room!r:.24}" if room else ""
    raise MessageError(Fault.UNKNOWN_KEY_IDENTIFIER, f"there is no bed {bed!r:.24}{within}")


def _words(message: Hl7Message, field: int, repetition: int, component: int, part: int = 1) -> str:
    """Return a piece of PID as one line."""
    text = " ".join(message.text("PID", field, component, part, repetition=repetition).split())
    if any(unicodedata.category(character) == "Cc" for character in text):
        raise MessageError(Fault.DATA_TYPE, f"PID-{field} has a control character")
    return "" if text == NULL else text

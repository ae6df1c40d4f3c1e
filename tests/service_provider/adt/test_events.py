from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from service_provider.adt.events import read_event
from service_provider.adt.settings import Adt
from service_provider.hl7.acknowledging import acknowledgement
from service_provider.hl7.reading import Fault, Hl7Message, MessageError
from service_provider.messages.plan import Plan
from service_provider.store import Patient
from tests.service_provider.adt.messages import adt
from tests.service_provider.strict_hl7 import validated

PLAN = Plan(None, None, None, dict.fromkeys((1, 2, 3, 4)), labels={2: "12A", 4: "3"})


def read(text, encoding="utf-8", **table):
    given = Adt(**table)
    data = text if isinstance(text, bytes) else text.encode(encoding)
    return read_event(Hl7Message(data, given.character_set), given, PLAN, date(2026, 3, 1))


def test_a_patient_has_the_parts_of_a_name_and_an_authority():
    assert read(adt("A01")).applied_to(None) == Patient(
        name="Ana M Ruiz Jr",
        identifier="7",
        birth_date="1950-02-03",
        family="Ruiz",
        given="Ana",
        middle="M",
        suffix="Jr",
        prefix="Dr",
        authority="General",
    )


@pytest.mark.parametrize(
    ("place", "bed"), [("^^1", 1), ("^9^01", 1), ("^^12a", 2), ("^12^A", 2), ("^^2", 2), ("^^3", 4)]
)
def test_a_bed_is_found_by_its_label_or_else_its_number(place, bed):
    assert read(adt("A01", place=place)).bed == bed


def test_a_rooms_own_bed_number_names_no_other_rooms_bed():
    with pytest.raises(MessageError, match="there is no bed '2' in room '13'"):
        read(adt("A01", place="^13^2"))


@pytest.mark.parametrize(
    ("authority", "taken"), [("", ("7", "General")), ("1.2.3", ("9", "1.2.3")), ("ss", ("5", "ss"))]
)
def test_one_of_several_identifiers_and_names_is_taken(authority, taken):
    person = "5^^^SS^SS~7^^^General^MR~9^^^&1.2.3&ISO||Annie^^^^^^N~Ruiz&de^Ana^^^^^L"
    event = read(adt("A01", person), authority=authority)
    assert (event.identifier, event.authority, event.details["name"]) == (*taken, "Ana Ruiz")


@pytest.mark.parametrize(
    ("declared", "encoding", "typed", "name"),
    [
        ("", "utf-8", "Zoë李", "Zoë李"),
        ("", "utf-8-sig", "Å", "Å"),
        ("8859/1", "latin-1", "Zoë\\XE9\\", "Zoëé"),
        ("8859/2", "iso8859-2", "Łoś", "Łoś"),
        ("UNICODE UTF-8", "utf-8", "\\XC3A9\\<b>", "é<b>"),
        ("ASCII", "ascii", "\\H\\a\\F\\\\S\\\\R\\\\E\\\\T\\\\N\\\\.br\\b\\X0D\\c", "a|^~\\& b c"),
    ],
)
def test_text_is_read_in_its_character_set_and_without_escapes(declared, encoding, typed, name):
    text = adt("A01", f"7||{typed}", rest=f"P|2.5||||||{declared}")
    assert read(text, encoding).details["name"] == name


def test_a_message_may_have_its_own_delimiters_and_line_ends():
    text = adt("A01", "7||A\\F\\B^C").translate(str.maketrans("|^~\\&\r", "#*!?$\n"))
    assert read(text).details["name"] == "C A#B"
    assert read(adt("A01", "7||Zoë"), "latin-1", character_set="8859/1").details["name"] == "Zoë"


@pytest.mark.parametrize(("field", "year"), [("", 1950), ("1960", 1950), ('""', None)])
def test_an_update_keeps_what_it_does_not_tell(field, year):
    known = Patient(name="Ana", identifier="7", birth_date="1950-02-03", notes="kept")
    updated = read(adt("A08", f"7||||{field}")).applied_to(known)
    assert (updated.name, updated.notes) == ("Ana", "kept")
    assert (updated.birth_date and updated.birth_date.year) == year


@pytest.mark.parametrize(
    ("text", "code", "cause"),
    [
        ("hello", 100, "does not begin with MSH"),
        (adt("A01") + adt("A01"), 100, "one MSH"),
        (adt("A01").partition("PV1")[0], 100, "one PV1"),
        (adt("A01").replace("ADT^", "ORU^"), 200, "only ADT"),
        (adt("A04"), 201, "only A01"),
        (adt("A01", rest="T|2.5"), 202, "production"),
        (adt("A01", rest="P|3"), 203, "version"),
        (adt("A01", rest="P|2.5||||||BIG-5"), 103, "BIG-5"),
        (adt("A01", "7||Zoë").encode("latin-1"), 102, "see MSH-18"),
        (adt("A01", "||Ruiz"), 101, "no identifier"),
        (adt("A01", "7"), 101, "no name"),
        (adt("A01", "7||" + "x" * 101), 102, "at most 100"),
        (adt("A01", "7||a\\b"), 102, "no end"),
        (adt("A01", "7||a\\Z1\\"), 102, "not supported"),
        (adt("A01", "7||a\\X1B\\"), 102, "control character"),
        (adt("A01", "7||Ruiz||19500230"), 102, "not a date"),
        (adt("A01", "7||Ruiz||20260303"), 102, "in the future"),
        (adt("A02", place="East"), 101, "no bed"),
        (adt("A02", place="^^1"), 101, "no point of care"),
        (adt("A02", place="East^^9"), 204, "there is no bed '9'"),
    ],
    ids=lambda value: value if isinstance(value, int) else "",
)
def test_a_bad_message_is_refused_with_its_cause(text, code, cause):
    with pytest.raises(MessageError, match=cause) as refusal:
        read(text, unit="East").applied_to(None)
    assert refusal.value.fault.value == code


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.integers(0, 140), st.integers(0, 8), st.text('|^~\\&\r"X0é\x00', max_size=4))
def test_a_damaged_message_is_read_or_refused_and_can_be_answered(start, length, junk):
    whole, message, error = adt("A01"), None, None
    data = (whole[:start] + junk + whole[start + length :]).encode()
    try:
        message = Hl7Message(data, "UNICODE UTF-8")
        read(data).applied_to(None)
    except MessageError as refusal:
        error = refusal
    segments = [line[:3] for line in acknowledgement(message, error, 0).splitlines()]
    assert segments in ([b"MSH", b"MSA"], [b"MSH", b"MSA", b"ERR"])


@pytest.mark.parametrize(
    ("fault", "rest", "code"),
    [
        (None, "P|2.5", "AA"),
        (None, "P|2.6|||AL|NE", "CA"),
        (Fault.DATA_TYPE, "P|2.4", "AE"),
        (Fault.DATA_TYPE, "P|2.5|||AL", "CE"),
        (Fault.UNSUPPORTED_EVENT_CODE, "P|2.6", "AR"),
        (Fault.UNSUPPORTED_EVENT_CODE, "P|2.5|||AL", "CR"),
        (Fault.APPLICATION_INTERNAL_ERROR, "P|2.5", "AR"),
    ],
)
def test_an_acknowledgement_passes_a_strict_parser(fault, rest, code):
    message = Hl7Message(adt("A01", rest=rest).encode(), "ASCII")
    answer = validated(acknowledgement(message, fault and MessageError(fault, "a|b"), 0).decode())
    assert (answer.msa.msa_1.value, answer.msa.msa_2.value) == (code, message.text("MSH", 10))
    assert answer.msh.msh_5.value == "HIS"


def test_it_is_off_and_on_loopback_unless_told_and_never_open_to_all():
    assert (Adt().port, str(Adt().host)) == (None, "127.0.0.1")
    assert [Adt().admits(each) for each in ("127.0.0.1", "::1", "10.0.0.1")] == [True, True, False]
    with pytest.raises(ValidationError, match="list of senders"):
        Adt(port=2576, host="0.0.0.0")
    table = Adt(host="0.0.0.0", senders=["10.0.0.0/30"])
    assert [table.admits(each) for each in ("10.0.0.1", "10.0.0.9", "::1")] == [True, False, False]

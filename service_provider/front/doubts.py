"""What looks wrong in a patient's details. None of it is refused: the sender may know better."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from difflib import get_close_matches
from typing import Literal, NamedTuple

from service_provider.store import Patient, Registered

LIKENESS = 0.8  # the share of letters in common, which is 0.84 for "Jon Smith" and "John Smyth"
MAX_OTHERS = 3  # named for each kind of doubt

DoubtKind = Literal["identifier_in_use", "born_in_future", "like_name", "name_unlike_parts"]


class Doubt(NamedTuple):
    kind: DoubtKind
    fields: tuple[str, ...]  # that gave rise to it, the chief one first
    text: str
    other: Registered | None = None  # whom the patient may be, or be taken for


def doubts_about(
    patient: Patient, others: Sequence[Registered], today: date, label: Callable[[int], str]
) -> Iterator[Doubt]:
    """Compare details with those of everyone else in the record. `label` names a bed."""

    def described(other: Registered) -> str:
        where = "was discharged" if other.bed is None else f"is in bed {label(other.bed)}"
        return f"{other.patient.name}, who {where}"

    others = sorted(others, key=Registered.nearness)
    same = [o for o in others if o.patient.is_known_as(patient.identifier, patient.authority)]
    for other in same[:MAX_OTHERS]:
        text = f"This identifier is that of {described(other)}."
        yield Doubt("identifier_in_use", ("identifier", "authority"), text, other)
    if patient.birth_date and patient.birth_date > today:
        yield Doubt("born_in_future", ("birth_date",), "The date of birth is in the future.")
    alike = [other for other in others if other not in same and _is_like(patient, other)]
    for other in alike[:MAX_OTHERS]:
        text = f"The name is like that of {described(other)}."
        yield Doubt("like_name", ("name", "family"), text, other)
    if not set(_words(patient.family)) <= set(_words(patient.name)):
        text = f"The name does not hold the family name, {patient.family}."
        yield Doubt("name_unlike_parts", ("name", "family"), text)


def _is_like(patient: Patient, other: Registered) -> bool:
    """Two who are on the ward at once are mistaken for each other by a family name alone."""
    if other.bed is not None and (family := _family(patient)) and family == _family(other.patient):
        return True
    ours, theirs = (" ".join(sorted(_words(each.name))) for each in (patient, other.patient))
    return bool(ours and get_close_matches(ours, [theirs], cutoff=LIKENESS))


def _family(patient: Patient) -> list[str]:
    """Without its parts, a name is read as "Family, Given" or as "Given Family"."""
    before, comma, _ = patient.name.partition(",")
    return _words(patient.family) or (_words(before) if comma else _words(before)[-1:])


def _words(text: str) -> list[str]:
    """Return them without capitals, accents or apostrophes."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    kept = (c for c in letters if not unicodedata.combining(c) and c not in "'\u2019")
    return re.findall(r"\w+", "".join(kept))

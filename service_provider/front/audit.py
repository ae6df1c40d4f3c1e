"""Records changes. It never waits and never fails, so it can hold up no acknowledgement.

An entry waits in memory while the record cannot be written. It is also a line of the log at once,
without its personal values, so not even a kill at that time leaves a change with no trace.
"""

import logging
import secrets
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pydantic_core import to_jsonable_python

from service_provider.store.audit import Actor, AuditEntry, Values, Via

log = logging.getLogger(__name__)

ID_BYTES = 12


class Audit:
    """`keep` must not wait. `occupants` gives each occupied bed's patient, by id.

    While `is_failing`, the log's line is a warning, which even a quiet log shows.
    """

    def __init__(
        self,
        keep: Callable[[AuditEntry], None],
        occupants: Callable[[], Mapping[int, int]] = dict,
        is_failing: Callable[[], object] = bool,
    ) -> None:
        self.on_entry: Callable[[AuditEntry], None] = lambda entry: None
        self._keep, self._occupants, self._is_failing = keep, occupants, is_failing

    def record(
        self,
        actor: Actor,
        action: str,
        *,
        bed: int | None = None,
        patient_id: int | None = None,
        alarm: str | None = None,
        old: object = None,
        new: object = None,
        personal: bool = False,
    ) -> None:
        """Record a change that has just been made, under a verb such as "set_limits".

        Of `bed` and `patient_id`, one that is left out is that of the other just now, but an
        alarm's patient is never guessed. `old` and `new` are mappings, models or dataclasses, of
        which only the fields that differ are kept. They must be marked `personal` if they hold a
        patient's details or anything typed freely.
        """
        occupants = self._occupants()
        if bed is None:
            bed = next((each for each, key in occupants.items() if key == patient_id), None)
        elif patient_id is None and alarm is None:  # an alarm may be from before an admission
            patient_id = occupants.get(bed)
        before, after = _differences(old, new)
        entry = AuditEntry(
            id=secrets.token_hex(ID_BYTES),
            utc=time.time(),
            user=actor.user,
            via=actor.via.value,
            address=actor.address,
            at_partner=actor.via is Via.PARTNER,
            action=action,
            bed=bed,
            patient_id=patient_id,
            alarm=alarm,
            old=before,
            new=after,
            personal=personal,
        )
        log.log(logging.WARNING if self._is_failing() else logging.INFO, "%s", _line(entry))
        self._keep(entry)
        self.on_entry(entry)


def _differences(old: object, new: object) -> tuple[Values | None, Values | None]:
    before, after = (None if each is None else _values(each) for each in (old, new))
    if before is None or after is None:
        return before, after
    names = [name for name in before | after if before.get(name) != after.get(name)]
    return {name: before.get(name) for name in names}, {name: after.get(name) for name in names}


def _values(fields: object) -> Values:
    return dict(_flattened(to_jsonable_python(fields, fallback=dict)))


def _flattened(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, ", ".join(map(str, value)) if isinstance(value, list) else value


def _line(entry: AuditEntry) -> str:
    """What others have typed is quoted, so that it cannot pass for a line of its own."""
    what = " ".join(filter(None, (entry.action, entry.alarm)))
    line = f"{what} by {entry.user!r} via {entry.via} {entry.address!r}"
    if entry.patient_id is not None:
        line += f", patient {entry.patient_id}"
    if not entry.personal and (entry.old or entry.new):
        line += f": {entry.old} to {entry.new}"
    return line if entry.bed is None else f"bed {entry.bed}: {line}"

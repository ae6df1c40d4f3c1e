"""How long the audit keeps what."""

from service_provider.store import Patient
from service_provider.store.audit import KEPT_S, AuditEntry, AuditFilter
from tests.service_provider.store import entries as e

WHO = {"utc": e.UTC, "user": "kim", "via": "api", "address": "", "bed": 1}


def kept(store):
    for _ in range(2):
        e.sweep(store)
    return {entry.id: entry.new for entry in store.audited(AuditFilter(), 10)}


def test_personal_values_go_with_their_patient_and_entries_after_ninety_days(tmp_path, clock):
    with e.driven(tmp_path, clock) as store:
        ann, note = store.admit(1, Patient(name="Ann"), 0), {"note": "restless"}
        for name, patient_id, personal in (
            ("hers", ann, True),
            ("limit", ann, False),
            ("bed", None, True),
        ):
            store.audit(
                AuditEntry(
                    id=name, action="set", patient_id=patient_id, new=note, personal=personal, **WHO
                )
            )
        assert kept(store) == {"hers": note, "limit": note, "bed": note}
        clock.now += 7200
        assert kept(store) == {"hers": note, "limit": note, "bed": None}
        store.discharge(ann, 10)
        for _ in range(2):
            clock.now += 7200
            after_discharge = kept(store)
        assert after_discharge == {"hers": None, "limit": note, "bed": None}
        clock.now += KEPT_S
        assert kept(store) == {}

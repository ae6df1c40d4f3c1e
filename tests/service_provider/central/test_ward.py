"""What a central station keeps of a bed's label and standby."""

from service_provider.central.ward import SILENCE_S, Ward
from service_provider.messages.status import StandbyStatus
from service_provider.nats.subjects import WardVitals
from tests.service_provider.statuses import status


def test_a_lost_bed_keeps_its_label_but_is_no_longer_on_standby():
    standby = StandbyStatus(state="on", left_s=60)
    bed = status(1, label="12A", alarms_off=["af"], bed_standby=standby)
    told = WardVitals(ward="East", provider="a", utc=0, beds=[bed]).encode()
    ward = Ward("East", lambda *_: None)
    ward.hear(WardVitals.model_validate_json(told), 0)
    ward.review(0, connected_since=0)
    shown = ward.bed(1, 0)
    assert (shown.label, shown.alarms_off, shown.bed_standby) == ("12A", ["af"], standby)
    ward.review(SILENCE_S, connected_since=0)
    lost = ward.bed(1, SILENCE_S)
    assert (lost.label, lost.link, lost.bed_standby) == ("12A", "ward_lost", None)

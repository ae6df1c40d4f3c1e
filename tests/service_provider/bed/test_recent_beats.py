from dsp.findings import Beat, Label, Waves
from service_provider.bed.recent_beats import RECENT_S, RecentBeats


def test_beats_come_back_as_they_were_until_they_are_too_old():
    recent, late = RecentBeats(2000), round(2000 * RECENT_S)
    beats = [
        Beat(0, True, Label.PACED, Waves(), None),
        Beat(1500, False, Label.NORMAL, Waves(100, 300, 500, 1450, 1500, None, 3000, 3300), 0.75),
        Beat(late, False, Label.VENTRICULAR, Waves(qrs_on=late - 9, qrs_off=late + 9), 1 / 3),
    ]
    for beat in beats:
        recent.add(beat)
    assert list(recent) == beats
    recent.add(newest := Beat(late + 1, False, Label.UNKNOWN, Waves(), None))
    assert list(recent) == [*beats[1:], newest]

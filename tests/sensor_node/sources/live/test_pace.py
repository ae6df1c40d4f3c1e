import pytest

from sensor_node.sources.live.pace import STALL_S, Pace

FS = 250


def play(pace, seconds, rate=FS, burst_s=0.1, valid=True, start=0):
    """Deliver bursts, poll ten times a second, and return the samples that were made up."""
    made_up = sent = 0
    for tick in range(1, seconds * 10 + 1):
        if rate and tick % round(burst_s * 10) == 0:
            count = int(tick / 10 * rate) - sent
            sent += count
            pace.note(start + tick / 10, count, 0 if valid else count)
        made_up += pace.make_up(start + tick / 10)
    return made_up


@pytest.mark.parametrize("burst_s", [0.1, 1.8])
@pytest.mark.parametrize("drift", [0.98, 1.02])
def test_bursts_and_drift_add_nothing_in_an_hour(burst_s, drift, caplog):
    pace = Pace("port", FS, 0)
    assert play(pace, 3600, FS * drift, burst_s) == 0
    assert not pace.is_recording
    assert not caplog.messages


def test_a_stall_is_made_up_by_the_clock_until_the_signal_returns(caplog):
    pace = Pace("port", FS, 0)
    assert pace.make_up(STALL_S - 0.01) == 0
    assert play(pace, 10, rate=0) == 10 * FS
    assert play(pace, 60, start=10) == 0
    assert caplog.messages == ["port: no signal for 2 s", "port: the signal is back after 10 s"]


@pytest.mark.parametrize("rate", [10, FS])
def test_a_lead_that_is_off_keeps_time_however_seldom_it_says_so(rate):
    assert play(Pace("port", FS, 0), 10, rate, valid=False) == pytest.approx(
        10 * (FS - rate), abs=1
    )


@pytest.mark.parametrize("rate", [200, 500])
def test_a_wrong_rate_is_logged_once(rate, caplog):
    play(Pace("port", FS, 0), 100, rate)
    [message] = caplog.messages
    assert f"{rate} samples a second arrive, not 250" in message

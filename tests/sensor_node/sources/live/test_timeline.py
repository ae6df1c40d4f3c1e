from collections import deque

import numpy as np
import pytest

from sensor_node.sources.live.inputs import Delivery
from sensor_node.sources.live.lsl import SenderClock
from sensor_node.sources.live.timeline import EARLY_S, MAX_BURST_S, LiveTimeline
from tests.sensor_node.sources.live.deliveries import FS, backlog, blank, numbers, polls, steady


class Played:
    """What a timeline makes of some arrivals. In `signal`, a lost sample is -1."""

    def __init__(self, arrivals, until_s, paused=(0, 0), ended=False):
        self.timeline, waiting = LiveTimeline("port", FS), deque(arrivals)
        parts, position, self.stamps = [], 0, []
        for now in polls(until_s, paused):
            come = []
            while waiting and waiting[0].at < now:
                come.append(waiting.popleft())
            pieces = self.timeline.advance(come, now, ended and not waiting)
            for piece in pieces:
                parts.append(np.full(piece, -1) if isinstance(piece, int) else piece[:, 0])
                position += len(parts[-1])
            if pieces:
                self.stamps.append((position / FS, self.timeline.time_of(position)))
        self.signal = np.concatenate(parts)

    @property
    def gaps(self):
        """The start and the end of each, in seconds."""
        edges = np.diff(self.signal == -1, prepend=False, append=False)
        return (np.flatnonzero(edges) / FS).tolist()

    @property
    def misplaced_s(self):
        """How far any sample lies from its true place."""
        valid = np.flatnonzero(self.signal >= 0)
        return np.abs(self.signal[valid] - valid).max() / FS

    def pace(self, since_s):
        (first_s, began), *_, (last_s, ended) = (s for s in self.stamps if s[1] >= since_s)
        return (last_s - first_s) / (ended - began)


@pytest.mark.parametrize("burst_s", [0.2, 1.8])
@pytest.mark.parametrize("pace", [0.98, 0.999, 1.001, 1.02])
def test_bursts_and_drift_make_no_gap_and_times_stay_true(burst_s, pace, caplog):
    played = Played(steady(0, 600, burst_s, pace), 600)
    assert (played.gaps, played.misplaced_s, caplog.messages) == ([], 0, [])
    assert max(abs(at - signal_s / pace) for signal_s, at in played.stamps) < 0.05


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("burst_s", "jitter_s"), [(0.04, 0.1), (0.1, 0.4), (1, 0.1)])
def test_uneven_delays_make_no_gap_and_do_not_move_the_times(burst_s, jitter_s, seed):
    arrivals, random = steady(0, 200, burst_s), np.random.default_rng(seed)
    times = np.array([a.at for a in arrivals]) + random.uniform(0, jitter_s, len(arrivals))
    late = [a._replace(at=at) for a, at in zip(arrivals, np.maximum.accumulate(times), strict=True)]
    played = Played(late, 200)
    assert played.gaps == []
    assert max(abs(at - signal_s) for signal_s, at in played.stamps) <= jitter_s


@pytest.mark.parametrize("burst_s", [0.004, 0.04, 1])
@pytest.mark.parametrize("lost_s", [0.2, 1, 3, 30])
def test_a_dropout_is_a_gap_at_its_place(burst_s, lost_s):
    played = Played(steady(0, 10, burst_s) + steady(10 + lost_s, 45, burst_s), 45)
    assert (played.gaps, played.misplaced_s) == ([10, 10 + lost_s], 0)
    assert max(abs(at - signal_s) for signal_s, at in played.stamps) < 0.01


def test_a_dropout_is_seen_from_the_start():
    assert Played(steady(0, 1, 0.5) + steady(1.3, 5, 0.5), 5).gaps == [1, 1.3]


def test_dropouts_close_together_are_each_a_gap():
    played = Played(steady(0, 10) + steady(10.4, 10.6) + steady(11, 12) + steady(15, 20), 20)
    assert (played.gaps, played.misplaced_s) == ([10, 10.4, 10.6, 11, 12, 15], 0)


@pytest.mark.parametrize("kept_s", [0, 8, 39])
def test_after_a_pause_the_gap_follows_what_the_buffer_kept(kept_s):
    kept = backlog(10, 10 + kept_s, at=50.001) if kept_s else []
    played = Played(steady(0, 10) + kept + steady(50, 60), 60, paused=(10.1, 50))
    assert (played.gaps, played.misplaced_s) == ([10 + kept_s, 50], 0)


def test_a_pause_whose_backlog_is_whole_loses_nothing():
    played = Played(steady(0, 10) + backlog(10, 50, 50.001) + steady(50, 60), 60, (10.1, 50))
    assert (played.gaps, played.misplaced_s) == ([], 0)


def test_a_backlog_that_drains_slowly_loses_nothing():
    slow = [each._replace(at=each.at + 3) for each in steady(10, 13, pace=2)]
    played = Played(steady(0, 10) + slow + steady(16, 20), 20)
    assert (played.gaps, played.misplaced_s) == ([], 0)


def test_a_stall_is_a_gap_while_it_lasts(caplog):
    assert Played(steady(0, 10), 30).gaps == [10, 30 - MAX_BURST_S]
    caplog.clear()
    Played(steady(0, 10) + steady(30, 35), 35)
    assert caplog.messages == ["port: no signal for 4 s", "port: the signal is back after 20 s"]


def test_what_comes_too_late_for_its_place_does_not_move_the_rest():
    played = Played(steady(0, 10) + backlog(10, 20, at=20.001) + steady(20, 30), 30)
    assert (played.gaps, played.misplaced_s) == ([10, 20 - MAX_BURST_S], 0)


@pytest.mark.parametrize("per_s", [1, 10, 100, FS])
def test_a_lead_that_is_off_keeps_time_however_seldom_it_says_so(per_s):
    off = blank(steady(10, 30, 1 / FS, per_s / FS))
    played = Played(steady(0, 10) + off + steady(30, 40), 40)
    assert played.misplaced_s < 0.11
    assert bool(played.gaps) == (per_s < FS)


@pytest.mark.parametrize("burst", [1, 9, 50, FS])
@pytest.mark.parametrize("pace", [36 / FS, 0.5, 0.75, 2, 8])
def test_a_wrong_rate_shows_in_the_times_and_is_not_hidden_by_gaps(pace, burst):
    if burst / FS / pace > 2:
        burst = 36
    played = Played(steady(0, 10) + steady(10, 40, burst / FS, pace), 40)
    assert played.pace(since_s=17) == pytest.approx(pace, rel=0.1)
    assert max(played.gaps, default=0) < 17
    assert not played.timeline.is_recording


@pytest.mark.parametrize("rate", [200, 500])
def test_a_wrong_rate_is_logged_once(rate, caplog):
    Played(steady(0, 100, pace=rate / FS), 100)
    [message] = caplog.messages
    assert f"{rate} samples a second arrive, not 250" in message


@pytest.mark.parametrize(("seconds", "ended"), [(20, True), (3000, False)])
def test_a_recording_has_nominal_times(seconds, ended):
    played = Played(steady(0, seconds / 1000, 2, pace=1000), 3, ended=ended)
    assert (played.timeline.is_recording, played.gaps, played.misplaced_s) == (True, [], 0)
    assert len(played.signal) >= (seconds - 2) * FS
    [began_at] = {round(at - signal_s, 6) for signal_s, at in played.stamps}
    assert -EARLY_S - 2 * 2 < began_at < 0  # its first chunks pass for a backlog


def test_a_recording_that_hesitates_loses_nothing():
    played = Played(backlog(0, 20, at=0) + backlog(20, 60, at=10), 11, ended=True)
    assert played.signal[played.signal >= 0].tolist() == list(range(60 * FS))


@pytest.mark.parametrize("backlog_s", [8, 100, 400])
def test_a_device_that_starts_with_a_backlog_is_no_recording(backlog_s):
    start = [each._replace(at=each.at - backlog_s) for each in steady(backlog_s, backlog_s + 10)]
    played = Played(backlog(0, backlog_s, at=0) + start, 10)
    assert (played.timeline.is_recording, played.gaps, played.misplaced_s) == (False, [], 0)
    signal_s, at = played.stamps[-1]
    assert at == pytest.approx(signal_s - backlog_s, abs=0.02)


def pulled(pulls, epoch_s=1e9):
    """Return the arrivals of LSL's pulls, each a time and samples that bear true timestamps."""
    clock = SenderClock(FS)
    return [
        arrival._replace(at=arrival.at + 1 / FS)
        for now, values, *_ in pulls
        for arrival in clock.arrivals(values, epoch_s + values[:, 0] / FS, now - 1 / FS)
    ]


def test_timestamps_place_a_short_dropout_inside_a_backlog():
    values = np.concatenate([numbers(10, 14), numbers(14.06, 50)])
    late = [Delivery(50, piece) for piece in np.array_split(values, 10)]
    arrivals = pulled(steady(0, 10) + late + steady(50, 60))
    played = Played(arrivals, 60, paused=(10.1, 50))
    assert played.gaps == pytest.approx([14, 14.06], abs=0.015)


@pytest.mark.parametrize("step_s", [-1000, 1000])
def test_a_step_of_the_senders_clock_loses_nothing(step_s):
    clock, arrivals = SenderClock(FS), []
    for at, values, _ in steady(0, 20):
        arrivals += clock.arrivals(values, values[:, 0] / FS + step_s * (at > 10), at)
    played = Played(arrivals, 20)
    assert (played.gaps, played.stamps[-1]) == ([], pytest.approx((20, 20), abs=0.1))

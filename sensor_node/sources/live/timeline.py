"""Gives a live signal's samples their true places and times. Its caller reads the clock.

An arrival's *offset* is its time, less the length of the signal up to its end. The least recent
offset is when sample 0 was taken, since a delay only adds to it. That follows any drift.

- An arrival that is later than all recent ones is held. If the signal catches up, it was delayed.
  If not, something was lost, and that becomes a gap.
- A buffer that overflows keeps its oldest samples, so the gap goes after a backlog.
- Losses that keep coming are a wrong rate. They get no gaps, so that the provider sees the rate.
- A long silence becomes a gap while it lasts. Samples that come too late for their place are lost.
- A signal that is far ahead is held too. If it goes on pouring in, or ends, it is a recording, and
  its times are nominal. If not, it was a device's backlog.
"""

import logging
import math
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sensor_node.sources.base import Floats
from sensor_node.sources.live.inputs import Delivery
from sensor_node.sources.live.rate_log import RateLog

log = logging.getLogger(__name__)

MAX_BURST_S = 2.0  # between two deliveries of a sound source
MIN_LOSS_S, MIN_STAMPED_LOSS_S = 0.1, 0.03  # beyond the source's own unevenness
DOUBT_S = 1.0  # of late arrivals that do not catch up
CATCHING_UP_S = 0.3  # gained, for which they are given that time again
STALL_S = 4.0
RATE_WINDOW_S, WRONG_SHARE = 6.0, 0.15  # that is lost, in two losses or more, at a wrong rate
MAX_DRIFT = 0.1  # of a source that keeps its rate while its leads are off

EARLY_S = 5.0
RECORDING_LEAD_S = 300.0  # more than a pipe holds of a device's signal
POURING_HZ = 5000.0  # over twice the highest rate of a device
POURING_WINDOW_S = 1.0
MAX_POLL_S = 0.5  # a longer wait is our own pause, and says nothing about the source
SLOT_S = 0.1

Piece = Floats | int  # samples, or the length of a gap


@dataclass(slots=True)
class _Slot:
    at: float
    low: float
    high: float
    burst: int


class _Band:
    """The recent offsets, and the most samples that came at once."""

    def __init__(self) -> None:
        self.low = self.high = self.at = math.nan
        self._slots: deque[_Slot] = deque()

    @property
    def burst(self) -> int:
        return max(slot.burst for slot in self._slots)

    def restart(self, at: float, offset: float, burst: int = 0) -> None:
        self._slots.clear()
        self.add(at, offset, burst)

    def add(self, at: float, offset: float, burst: int) -> None:
        slots = self._slots
        if not slots or at - slots[-1].at >= SLOT_S:
            slots.append(_Slot(at, offset, offset, burst))
        last = slots[-1]
        last.low, last.high = min(last.low, offset), max(last.high, offset)
        last.burst = max(last.burst, burst)
        while slots[0].at < at - MAX_BURST_S:
            slots.popleft()
        self.low, self.high = min(slot.low for slot in slots), max(slot.high for slot in slots)
        self.at = at


class _Doubt(NamedTuple):
    """The held arrival since which the signal has not been catching up."""

    at: float
    offset: float
    listened_s: float


class LiveTimeline:
    """Turns arrivals into samples and gaps."""

    def __init__(self, name: str, fs: float) -> None:
        self.is_recording = False
        self._name, self._fs = name, fs
        self._band, self._rate_log = _Band(), RateLog(name, fs)
        self._pieces: list[Piece] = []
        self._next = 0  # the number of the first sample that is held, or yet to come
        self._given = 0  # in a stall, this is ahead of that
        self._held: list[Delivery] = []
        self._held_rows = 0
        self._doubt: _Doubt | None = None  # while what is held is late
        self._early = False  # whether it is early
        self._lagging = False  # whether invalid samples have fallen behind, since a valid one
        self._losses: deque[tuple[float, float]] = deque()  # the recent short ones: when, how long
        self._polled_at = self._arrived_at = -math.inf
        self._listened_s = self._heard_s = 0.0  # on a clock that stands while we are paused
        self._window_s, self._window_rows = 0.0, 0

    def time_of(self, position: int) -> float:
        """Return when the signal reached a position near its newest."""
        return self._band.low + position / self._fs

    def advance(self, arrivals: Sequence[Delivery], now: float, ended: bool = False) -> list[Piece]:
        """Take what has arrived by `now`, and return all that has found its place."""
        self._listened_s += min(now - self._polled_at, MAX_POLL_S)
        self._polled_at = now
        if arrivals:
            self._hear(arrivals)
        self._take(arrivals)
        while self._doubt and (ended or self._has_waited(self._doubt)):
            self._take(self._settle_late())
        if not ended:
            self._check_pouring()
            self._check_stall(now)
        elif self._early:
            self._begin_recording()
        pieces, self._pieces = self._pieces, []
        return pieces

    @property
    def _stalled(self) -> bool:
        return self._given > self._next

    def _hear(self, arrivals: Sequence[Delivery]) -> None:
        first = arrivals[0].at
        if self._arrived_at == -math.inf:
            self._band.restart(first, first)
        elif self._stalled and not self._held:
            log.warning("%s: the signal is back after %.0f s", self._name, first - self._arrived_at)
        self._arrived_at, self._heard_s = arrivals[-1].at, self._listened_s

    def _take(self, arrivals: Iterable[Delivery]) -> None:
        for arrival in arrivals:
            self._held.append(arrival)
            self._held_rows += len(arrival.values)
            offset = arrival.at - (self._next + self._held_rows) / self._fs
            late_s = offset - self._band.high
            if self.is_recording:
                self._give_held()
            elif late_s < -RECORDING_LEAD_S:
                self._begin_recording()
            elif self._early or late_s < -EARLY_S:
                if not self._early:
                    self._window_s, self._window_rows = self._listened_s, 0
                self._early, self._doubt = True, None
            elif late_s <= _least_loss_s(arrival) and not self._stalled:
                self._accept(arrival, offset)
            elif self._doubt is None or offset < self._doubt.offset - CATCHING_UP_S:
                self._doubt = _Doubt(arrival.at, offset, self._listened_s)
            self._window_rows += len(arrival.values)

    def _accept(self, arrival: Delivery, offset: float) -> None:
        """A device may say only now and then that its leads are off, which is no change of rate."""
        band, blank = self._band, _is_blank(arrival)
        behind = offset - band.high > MAX_DRIFT * (arrival.at - band.at)
        self._lagging = blank and (behind or self._lagging)
        if not self._next:
            band.restart(arrival.at, offset, self._held_rows)
        elif not self._lagging:
            band.add(arrival.at, offset, self._held_rows)
        self._give_held()
        self._rate_log.note(arrival.at, self._next)

    def _has_waited(self, doubt: _Doubt) -> bool:
        silent = self._listened_s - doubt.listened_s >= MAX_BURST_S
        return silent or self._held[-1].at - doubt.at >= DOUBT_S

    def _settle_late(self) -> list[Delivery]:
        """Place the first loss among the held arrivals, and return those that may hide another."""
        held, band = self._unhold(), self._band
        blank = next((i for i, each in enumerate(held) if not _is_blank(each)), len(held))
        if blank == len(held):
            self._lagging = True
            self._give(max(round((held[-1].at - band.low) * self._fs) - self._next, 0))
            return []
        held = held[blank:]
        ends = self._next + np.cumsum([len(each.values) for each in held])
        offsets = np.array([each.at for each in held]) - ends / self._fs
        promptest = int(offsets.argmin())
        at, loss_s = held[promptest].at, float(offsets[promptest]) - band.low
        backlog, gap = self._count_backlog(held, offsets), 0
        if loss_s > _least_loss_s(held[0]) and (blank or not self._is_wrong_rate(at, loss_s)):
            gap = round(loss_s * self._fs)
            self._rate_log.restart()
            if not (blank or self._stalled):
                log.warning("%s: %.2f s of signal are lost", self._name, loss_s)
        placed = max(promptest + 1, backlog)
        pieces: list[Piece] = [each.values for each in held[:placed]]
        pieces.insert(backlog, gap)
        for piece in pieces:
            self._give(piece)
        if gap:
            band.add(at, band.low, band.burst)
        else:
            band.restart(at, float(offsets[promptest]), band.burst)
            self._rate_log.note(at, self._next)
        return held[placed:]

    def _count_backlog(self, held: list[Delivery], offsets: Floats) -> int:
        """Return how many of these arrivals had waited in a buffer since before the loss."""
        if held[0].stamped:
            return 0
        uneven_s = self._band.high - self._band.low + MIN_LOSS_S
        count = int(np.argmax(offsets <= offsets.min() + uneven_s)) + 1
        while count < len(held) and _pours(held[count], held[count - 1].at):
            count += 1
        rows = sum(len(each.values) for each in held[:count])
        return count if rows > 2 * self._band.burst + uneven_s * self._fs else 0

    def _is_wrong_rate(self, at: float, loss_s: float) -> bool:
        """Take note of a loss, and tell whether it is one too many."""
        if loss_s >= MAX_BURST_S:
            return False
        losses = self._losses
        while losses and losses[0][0] < at - RATE_WINDOW_S:
            losses.popleft()
        wrong = len(losses) > 1 and sum(s for _, s in losses) > WRONG_SHARE * RATE_WINDOW_S
        losses.append((at, loss_s))
        return wrong

    def _begin_recording(self) -> None:
        self.is_recording, self._next = True, self._given
        self._give_held()

    def _check_pouring(self) -> None:
        if (span_s := self._listened_s - self._window_s) < POURING_WINDOW_S:
            return
        pouring = self._window_rows >= POURING_HZ * span_s
        self._window_s, self._window_rows = self._listened_s, 0
        if (self.is_recording or self._early) and not pouring:
            self.is_recording, self._next = False, self._given
            self._give_held()
            self._band.restart(self._arrived_at, self._arrived_at - self._next / self._fs)
            self._rate_log.restart()

    def _check_stall(self, now: float) -> None:
        """The gap stays a burst behind the clock, to leave room for the one that may end it."""
        if self._held or self._listened_s - self._heard_s < STALL_S:
            return
        if (length := int((now - MAX_BURST_S - self._band.low) * self._fs) - self._given) > 0:
            if not self._stalled:
                log.warning("%s: no signal for %.0f s", self._name, STALL_S)
            self._pieces.append(length)
            self._given += length

    def _unhold(self) -> list[Delivery]:
        held, self._held, self._held_rows = self._held, [], 0
        self._doubt, self._early = None, False
        return held

    def _give_held(self) -> None:
        for arrival in self._unhold():
            self._give(arrival.values)

    def _give(self, piece: Piece) -> None:
        """Hand on the next piece, but for any part of it that a stall has given up."""
        self._next += piece if isinstance(piece, int) else len(piece)
        if (new := self._next - self._given) > 0:
            self._pieces.append(new if isinstance(piece, int) else piece[-new:])
            self._given = self._next


def _least_loss_s(arrival: Delivery) -> float:
    return MIN_STAMPED_LOSS_S if arrival.stamped else MIN_LOSS_S


def _is_blank(arrival: Delivery) -> bool:
    return bool(np.isnan(arrival.values).all())


def _pours(arrival: Delivery, since: float) -> bool:
    return len(arrival.values) > POURING_HZ * (arrival.at - since)

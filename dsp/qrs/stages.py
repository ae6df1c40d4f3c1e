"""What a detector is made of: a filter stage, and a decision stage that leaves marks.

A stage is a frozen description whose `start` makes the running thing, so one description serves
any number of signals. Stages count in working samples (see `FrontEnd`), and must give the same
result however the signal is cut into blocks.
"""

from dataclasses import dataclass
from typing import Annotated, Protocol

from dsp.kernel import Floats, Integers, Records, Struct, kernel
from dsp.signal.front_end import Instant

ANNOUNCED, CONFIRMED, WITHDRAWN = range(3)
MAX_MARKS = 1024  # in one block: 25 beats a second


class MarkLog(Struct):
    count: int
    kind: Annotated[Integers, MAX_MARKS]
    position: Annotated[Integers, MAX_MARKS]
    time: Annotated[Integers, MAX_MARKS]


Marks = Records[MarkLog]
Instants = Records[Instant]


class RunningFilter(Protocol):
    @property
    def delay(self) -> int:
        """By how many samples the feature lags the signal."""

    def push(self, signal: Floats, /) -> Floats:
        """Return one value of the feature for each sample."""


class FilterStage(Protocol):
    """Turns the signal into a feature in which a QRS complex stands out."""

    def start(self, rate: float, /) -> RunningFilter: ...


class RunningDecision(Protocol):
    def decide(self, trace: Instants, end: int, final: bool, marks: Marks, /) -> int:
        """Read on to just before `end`, and `announce`, `resolve` or `accept` beats in `marks`.

        `trace[slot(trace, position)]` has the `signal`, `feature` and `valid` of one instant: the
        filter's delay is already taken out. `final` says that nothing follows. Return a position
        before which no further beat will be announced, at most about 2 s before `end`.
        """


class DecisionStage(Protocol):
    """Decides which parts of a feature are beats."""

    def start(self, rate: float, /) -> RunningDecision: ...


@dataclass(frozen=True)
class Method:
    """A detector. Its stages run at `min_rate_hz` or above, unless the input is slower.

    With `deglitch`, the front end keeps lone wild samples from them.
    """

    filter: FilterStage
    decision: DecisionStage
    min_rate_hz: float = 120.0
    deglitch: bool = False


@kernel
def announce(marks: Marks, position: int, time: int) -> None:
    """Report a likely beat near `position`. `time` is the furthest position read so far."""
    _append(marks, ANNOUNCED, position, time)


@kernel
def resolve(marks: Marks, confirmed: bool, time: int) -> None:
    """Confirm or withdraw the oldest announced beat that is still open."""
    _append(marks, CONFIRMED if confirmed else WITHDRAWN, 0, time)


@kernel
def accept(marks: Marks, position: int, time: int) -> None:
    """Announce a beat and confirm it at once, for a stage that never leaves one open."""
    announce(marks, position, time)
    resolve(marks, True, time)


@kernel
def _append(marks: Marks, kind: int, position: int, time: int) -> None:
    log = marks[0]
    if log.count == MAX_MARKS:
        raise OverflowError("the decision stage marks more beats than a heart can make")
    log.kind[log.count] = kind
    log.position[log.count] = position
    log.time[log.count] = time
    log.count += 1

"""The episodes of AF, VT and VF, gathered from their beginnings and ends."""

from collections import deque
from dataclasses import dataclass, replace

from dsp.findings import Rhythm, RhythmChange


@dataclass(frozen=True, slots=True)
class Episode:
    """A rhythm's own span in seconds, which begins before any alarm for it."""

    kind: Rhythm
    start_s: float
    end_s: float | None = None

    def describe(self) -> dict[str, object]:
        end_s = None if self.end_s is None else round(self.end_s, 3)
        return {"kind": self.kind.value, "start_s": round(self.start_s, 3), "end_s": end_s}


class Episodes:
    """Keeps the open episodes, and the latest of those that have ended."""

    def __init__(self, history: int | None = None) -> None:
        self.open: dict[Rhythm, Episode] = {}
        self._ended: deque[Episode] = deque(maxlen=history)

    @property
    def all(self) -> list[Episode]:
        """In the order in which they began."""
        return sorted([*self._ended, *self.open.values()], key=lambda episode: episode.start_s)

    def apply(self, change: RhythmChange) -> None:
        if change.present:
            self.open.setdefault(change.rhythm, Episode(change.rhythm, change.at_s))
        elif episode := self.open.pop(change.rhythm, None):
            self._ended.append(replace(episode, end_s=change.at_s))

"""Holds a backlog of signal back for a moment.

- A provider that starts again, or that was cut off, may have missed a change of patient. It waits
  for the other's news, or the backlog would raise alarms under the last patient that it knows of.
- A rehearsal waits for the bed's next turn. All beds' at once would make a worker look hung.
"""

from protocol import events

PEER_SOUGHT_S = 1.0  # two of its hellos
MAX_HOLD_S = 3.0


class Hold:
    def __init__(self) -> None:
        self._since: float | None = None
        self._events: list[events.Event] = []
        self._reports_with_peer = 0  # in a row

    def begin(self, now: float) -> None:
        if self._since is None and not self._in_step:
            self._since = now

    def keeps(self, event: events.Event, rehearsing: bool) -> bool:
        """Take an event that must wait: signal, and whatever comes after some."""
        holding = rehearsing or self._since is not None
        if kept := bool(self._events) or (holding and type(event) is events.Delivered):
            self._events.append(event)
        return kept

    def hear_report(self, peer_heard: bool, now: float) -> None:
        self._reports_with_peer = self._reports_with_peer + 1 if peer_heard else 0
        is_alone = not peer_heard and self._since is not None and now - self._since >= PEER_SOUGHT_S
        if is_alone or self._in_step:
            self._since = None

    def release(self, now: float, at_once: bool = False) -> list[events.Event]:
        """Return the events that need wait no longer."""
        if self._since is not None and now - self._since < MAX_HOLD_S and not at_once:
            return []
        released, self._events, self._since = self._events, [], None
        return released

    @property
    def _in_step(self) -> bool:
        """The other's news comes, and is followed, within the second between two reports."""
        return self._reports_with_peer >= 2

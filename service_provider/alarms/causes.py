"""A condition that several causes can give at once: signals that are poor, or devices' alarms.

A board has one running alarm of each kind. This one names every cause, has the priority of the
gravest, and is raised anew for each new one, so that acknowledging one cause silences no other.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace

from service_provider.alarms.conditions import Change, Offset, Onset, Sign, Worsening
from service_provider.alarms.kinds import Kind

MAX_REASON_CHARACTERS = 500


class Causes:
    """A cause that comes within `together_s` of the onset is taken for part of it."""

    def __init__(self, kind: Kind, together_s: float = 0.0) -> None:
        self.onset: Onset | None = None  # with the reason that was last told
        self._kind, self._together_s = kind, together_s
        self._tellers: dict[Hashable, Mapping[str, Sign]] = {}
        self._causes: dict[str, Sign] = {}

    def update(self, teller: Hashable, causes: Mapping[str, Sign], at_s: float) -> list[Change]:
        """Take all the causes that one teller knows of now, by name. A later teller's word wins."""
        if causes == self._tellers.get(teller, {}):
            return []
        self._tellers[teller] = causes
        self._tellers = {each: told for each, told in self._tellers.items() if told}
        before, running = self._causes, self.onset
        self._causes = {name: s for told in self._tellers.values() for name, s in told.items()}
        if not self._causes:
            self.onset = None
            return [Offset(self._kind, at_s)]
        signs = sorted(
            self._causes.values(), key=lambda s: (s.priority or self._kind.priority).rank
        )
        reason = "; ".join(sign.reason for sign in signs)[:MAX_REASON_CHARACTERS]
        if running and running.priority is signs[0].priority:
            is_early = 0 <= at_s - running.at_s < self._together_s
            if is_early or self._causes.keys() <= before.keys():
                self.onset = replace(running, reason=reason)
                return [Worsening(self._kind, at_s, reason, running.severity)]
        self.onset = Onset(self._kind, at_s, reason, priority=signs[0].priority)
        return [replace(self.onset, anew=running is not None)]

"""Notices another ward on this one's multicast groups. No I/O, no clock.

A sign must last before it counts, since a stray datagram or a provider that starts again gives one.
"""

from dataclasses import dataclass

LASTING_S = 3.0
GONE_S = 10.0  # without the sign
MAX_SIGNS = 8

ADVICE = "give each ward its own network.port"


@dataclass(slots=True)
class _Seen:
    first_at: float
    last_at: float


class Neighbours:
    def __init__(self) -> None:
        self._signs: dict[str, _Seen] = {}

    def hear_other_key(self, now: float) -> None:
        """Note a provider whose datagrams do not open."""
        self._note("a provider with another key uses this ward's multicast groups", now)

    def hear_other_name(self, name: str, now: float) -> None:
        self._note(f"the ward {name!r} uses this ward's multicast groups and its key", now)

    def hear_twin(self, standby: bool, now: float) -> None:
        """Note a provider that has this ward's key and name, and was started as this one was."""
        role = "standby" if standby else "master"
        self._note(f"a second {role} uses this ward's multicast groups, key and name", now)

    def complaint(self, now: float) -> str | None:
        self._signs = {s: seen for s, seen in self._signs.items() if now - seen.last_at < GONE_S}
        lasting = [
            s for s, seen in self._signs.items() if seen.last_at - seen.first_at >= LASTING_S
        ]
        return "; ".join([*lasting, ADVICE]) if lasting else None

    def _note(self, sign: str, now: float) -> None:
        if sign in self._signs or len(self._signs) < MAX_SIGNS:
            self._signs.setdefault(sign, _Seen(now, now)).last_at = now

"""What a provider knows of the bed's other provider, and when it next has to speak to it."""

import math
from collections.abc import Callable

from protocol import events
from protocol.wire.frames import MAX_SHARE_BYTES, Frame, Share

SILENT_S = 2.0
SILENT_CYCLES = 4  # at least
GREET_EVERY_S = 0.15  # so that loss alone does not make a silence
SHARE_EVERY_S = 1.0


class Partner:
    """Any other provider on the bed's group."""

    def __init__(self, cycle_s: float, emit: Callable[[events.Event], None]) -> None:
        self.present = False
        self._emit = emit
        self._silent_s = max(SILENT_S, SILENT_CYCLES * cycle_s)
        self._heard_at = self._greeted_at = self._shared_at = -math.inf
        self._share: Share | None = None
        self._clash_reported = False

    def hear(self, now: float) -> None:
        """Note a fresh datagram of another provider."""
        self._heard_at = now
        if not self.present:
            self.present = True
            self._shared_at = -math.inf
            self._emit(events.PartnerHeard(present=True))

    def hear_twin(self, node_id: int) -> None:
        """Note that it has this provider's id."""
        if not self._clash_reported:
            self._clash_reported = True
            self._emit(events.IdClash(node_id))

    def check(self, now: float) -> None:
        """Report it if a partner that is `present` has gone silent."""
        if now - self._heard_at >= self._silent_s:
            self.present = self._clash_reported = False
            self._emit(events.PartnerHeard(present=False))

    def share(self, payload: bytes | None) -> None:
        """Set the state to be sent."""
        if payload is None:
            self._share = None
        elif len(payload) > MAX_SHARE_BYTES:
            raise ValueError(f"shared state has {MAX_SHARE_BYTES} bytes at most: {len(payload)}")
        elif self._share is None or payload != self._share.payload:
            self._share, self._shared_at = Share(payload), -math.inf

    def take_greeting(self, now: float) -> bool:
        """Return whether a greeting is due, and count it as sent."""
        if now - self._greeted_at < GREET_EVERY_S:
            return False
        self._greeted_at = now
        return True

    def take_share(self, now: float) -> list[Frame]:
        """Return the state if it is due, and count it as sent."""
        if self._share is None or not self.present or now - self._shared_at < SHARE_EVERY_S:
            return []
        self._shared_at = now
        return [self._share]

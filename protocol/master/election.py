"""Which provider holds a bed's token. Only fresh datagrams count, unless a rule says otherwise.

| role      | when                                                        | becomes           |
| --------- | ----------------------------------------------------------- | ----------------- |
| listening | it hears a master, or a device that answers one             | passive           |
| listening | it has heard neither in time                                | master            |
| passive   | it has heard neither for `silence_s`                        | master, next term |
| passive   | devices have called on the master in vain for 3 s           | master, next term |
| master    | no device answers it, and it hears a master of higher rank  | passive           |
| master    | no device answers it, and it hears one answer another       | passive           |
| master    | it hears a master with its own id that outranks it          | passive           |

Devices follow the highest rank that they hear, so two masters do no harm while they last. That is
why a master waits for its devices to go: a rival that they cannot hear must not silence it.
"""

import math
from enum import Enum, auto

from protocol.wire.frames import TERMS, Token

SILENCE_S = 0.75  # with the wait for a cycle of 100 ms to start, well within 1 s
SILENCE_CYCLES = 4  # at least
PRIMARY_LISTEN_CYCLES = 2
STANDBY_LISTEN_S = 1.5  # a primary that is started at the same time comes first
PROOF_WAIT_S = 1.0  # the most that tokens which may be a recording add to the listening
DEAF_AFTER_S = 3.0  # longer than a restarted device waits for its id
DEAF_AFTER_CALLS = 10


class Role(Enum):
    """What a provider is to a bed."""

    LISTENING = auto()
    PASSIVE = auto()
    MASTER = auto()


class Election:
    """Gathers the evidence, from which `decide` gives the role for each cycle."""

    def __init__(self, node_id: int, standby: bool, cycle_s: float, started_at: float) -> None:
        self.role = Role.LISTENING
        self.term = 0  # of this provider's tokens
        self.silence_s = max(SILENCE_S, SILENCE_CYCLES * cycle_s)
        self.answered_at = -math.inf  # when the newest token that a device answered was issued
        self.master_heard_at = -math.inf  # another one
        self.unopposed = True  # no other master has been heard since this one took the token
        self._id = node_id
        self._next_term = int(standby)  # a primary that restarts unheard must not outrank it
        listen_s = PRIMARY_LISTEN_CYCLES * cycle_s
        if standby:
            listen_s = max(STANDBY_LISTEN_S, 2 * self.silence_s)
        self._wait_until = started_at + listen_s - cycle_s / 2  # clear of rounding on the grid
        self._proof_deadline = self._wait_until + max(PROOF_WAIT_S, self.silence_s)
        self._took_at = self._outranked_at = self._token_at = -math.inf
        self._outranked_by_twin = False
        self._asked: list[tuple[int, int, int]] = []
        self._calls = 0
        self._first_call_at = self._last_call_at = 0.0

    def hear_master(self, now: float) -> None:
        """Note a sign that another provider issues tokens."""
        self.master_heard_at, self.unopposed = now, False
        if self.role is not Role.MASTER:
            self.role = Role.PASSIVE
            self._wait_until = now + self.silence_s

    def hear_token(self, token: Token, higher_session: bool, now: float) -> None:
        """Note another provider's token. Sessions rank two providers that share an id."""
        self._next_term = max(self._next_term, min(token.term + 1, TERMS - 1))
        if self.role is not Role.MASTER:
            self.hear_master(now)
            self._token_at = now
            asked = [(each.device, each.session, each.next_sample) for each in token.grants]
            if asked != self._asked:
                self._asked = asked
                self.hear_response()
        elif (*token.rank, higher_session) > (self.term, 0, -self._id, False):
            self._outranked_at, self.unopposed = now, False
            self._outranked_by_twin |= token.master == self._id

    def hear_unproven_token(self) -> None:
        """Leave a master that may be live the time to prove it."""
        if self.role is Role.LISTENING:
            self._wait_until = max(self._wait_until, self._proof_deadline)

    def hear_call(self, now: float) -> None:
        """Note that a device sent what should change the master's next token."""
        if now - self._token_at > self.silence_s:
            self._calls = 0  # without its tokens, there is no telling what the master hears
        if not self._calls:
            self._first_call_at = now
        self._calls += 1
        self._last_call_at = now

    def hear_response(self) -> None:
        """Note that the master hears its devices."""
        self._calls = 0

    def wake_from_stall(self, now: float) -> None:
        """A provider that was not running cannot tell that the master was silent."""
        self._wait_until = max(self._wait_until, now + self.silence_s)
        self._calls = 0

    def decide(self, now: float) -> Role:
        """Apply the rules at the start of a cycle."""
        if self.role is Role.MASTER:
            if self._outranked_by_twin or self._deserted(now):
                self.role = Role.PASSIVE
                self._wait_until = now + self.silence_s
        elif now >= self._wait_until or self._master_is_deaf():
            self.role = Role.MASTER
            self.term = self._next_term
            self._next_term = min(self.term + 1, TERMS - 1)
            self._took_at, self._outranked_at = now, -math.inf
            self._outranked_by_twin, self._calls, self.unopposed = False, 0, True
        return self.role

    def _deserted(self, now: float) -> bool:
        since = now - self.silence_s
        if self.answered_at > since:
            return False
        return self._outranked_at > since or self._took_at < since < self.master_heard_at

    def _master_is_deaf(self) -> bool:
        called_s = self._last_call_at - self._first_call_at
        return self._calls >= DEAF_AFTER_CALLS and called_s >= max(DEAF_AFTER_S, self.silence_s)

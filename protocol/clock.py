"""A device's clock as the master sees it, estimated from the token's round trip as NTP does."""

import math

MAX_DRIFT = 200e-6  # seconds a second, between two ordinary crystals


class ClockOffset:
    """Keeps the estimate with the smallest error bound.

    An exchange is wrong by at most half its round trip, and then by what the clocks have drifted
    since. So a quick exchange outlives slow ones, but not for ever.
    """

    def __init__(self) -> None:
        self.offset_s = 0.0  # the device's clock minus the master's
        self._error_s = math.inf
        self._measured_at = -math.inf

    def update(self, issued: float, heard: float, sent: float, arrived: float) -> None:
        """Take in one exchange. `heard` and `sent` are on the device's clock."""
        error_s = ((arrived - issued) - (sent - heard)) / 2
        if error_s <= self._error_s + MAX_DRIFT * (arrived - self._measured_at):
            self.offset_s = ((heard - issued) + (sent - arrived)) / 2
            self._error_s = error_s
            self._measured_at = arrived

    def overhear(self, sent: float, arrived: float) -> None:
        """Take in an answer to another provider. The quickest is taken to have had no delay."""
        least_s = self.offset_s - MAX_DRIFT * (arrived - self._measured_at)
        if sent - arrived >= least_s:
            self.offset_s = sent - arrived
            self._error_s = math.inf
            self._measured_at = arrived

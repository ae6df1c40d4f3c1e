"""Says in the log when a source's rate is not the stated one, long before that is an alarm."""

import logging

log = logging.getLogger(__name__)

WINDOW_S = 15.0
TOLERANCE = 0.05


class RateLog:
    """Measures from one arrival to another, so that the size of a burst does not matter."""

    def __init__(self, name: str, fs: float) -> None:
        self._name, self._fs = name, fs
        self._window: tuple[float, int] | None = None  # its start, and the position then
        self._logged = False

    def note(self, at: float, position: int) -> None:
        """Take note that the signal had come this far by then."""
        if self._window is not None:
            since, before = self._window
            if at - since < WINDOW_S:
                return
            rate = (position - before) / (at - since)
            wrong = abs(rate / self._fs - 1) > TOLERANCE
            if wrong and not self._logged:
                message = "%s: %.0f samples a second arrive, not %g, which falsifies the heart rate"
                log.warning(message + "; check --fs", self._name, rate, self._fs)
            self._logged = wrong
        self._window = at, position

    def restart(self) -> None:
        """Measure anew, as after a gap."""
        self._window = None

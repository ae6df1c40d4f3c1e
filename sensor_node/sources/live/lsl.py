"""An input from the Lab Streaming Layer."""

import logging
import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sensor_node.sources.base import Floats, SourceError
from sensor_node.sources.common.kinds import kind_of
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live.inputs import (
    POLL_S,
    Chunks,
    Delivery,
    choose_columns,
    missing_extra,
    stated_rate,
)
from sensor_node.sources.live.timeline import MAX_BURST_S, MIN_STAMPED_LOSS_S

log = logging.getLogger(__name__)

RESOLVE_S = 1.0
CONNECT_S = 3.0
SILENT_POLLS = 25  # after which the stream is sought again, since its sender may have been replaced
MAX_DRIFT = 0.005  # seconds a second, by which the timestamps may fall behind our clock

# Where liblsl looks for its settings, after the file that LSLAPICFG names.
_SETTINGS_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_OWN_SETTINGS = "[multicast]\nResolveScope = machine\n[ports]\nIPv6 = disable\n[log]\nlevel = -3\n"


class LslStream:
    """`NAME` or `type=TYPE`. It is waited for at the start, and never ends."""

    def __init__(self, address: str, options: SourceOptions) -> None:
        key, _, value = address.partition("=")
        self._query = (key, value) if key in ("name", "type", "source_id") else ("name", address)
        if not self._query[1] or "'" in address:
            raise SourceError("write lsl:NAME or lsl:type=ECG, with no quote in it")
        self._pylsl = _load_pylsl()
        if not (found := self._resolve()):
            log.warning("lsl:%s: waiting for the stream to appear", address)
        while not found:
            found = self._resolve()
        if len({_identity(info) for info in found}) > 1:
            names = ", ".join(sorted(f"{info.name()} ({info.source_id()})" for info in found))
            raise SourceError(f"several streams fit, {names}; pick one by name or source_id=ID")
        info = found[0]
        if info.channel_format() == self._pylsl.cf_string:
            raise SourceError("the stream carries text, not a signal")
        self._identity = _identity(info)
        self.fs: float = info.nominal_srate() or stated_rate(options)
        try:
            described = self._pylsl.StreamInlet(info, recover=False).info(CONNECT_S)
        except (RuntimeError, TimeoutError):
            raise SourceError("the stream was found, but does not answer") from None
        self.columns = choose_columns(_signals(described, self.fs), options)

    def chunks(self) -> Chunks:
        """Find the same stream again, never another patient's of the same type, and read it."""
        found = [info for info in self._resolve() if _identity(info) == self._identity]
        if not found:
            raise ConnectionError("the stream is gone")
        try:
            inlet = self._pylsl.StreamInlet(found[0], recover=False)
            inlet.open_stream(CONNECT_S)
            clock, places = SenderClock(self.fs), [column.place for column in self.columns]
            while pulled := _next_sample(inlet):
                (first, stamp), (rest, stamps) = pulled, inlet.pull_chunk()
                values = np.array([first, *rest], np.float64)[:, places]
                yield from clock.arrivals(values, np.array([stamp, *stamps]), time.monotonic())
        except RuntimeError:
            raise ConnectionError("the stream was lost") from None
        raise ConnectionError("the stream is silent")

    def _resolve(self) -> list[Any]:
        # Asking for two makes it wait, and so shows a name that is ambiguous.
        return list(self._pylsl.resolve_byprop(*self._query, minimum=2, timeout=RESOLVE_S))


class SenderClock:
    """Puts timestamps on our clock, by the quickest delivery. A sender may use any epoch."""

    def __init__(self, fs: float) -> None:
        self._jump_s = 1 / fs + MIN_STAMPED_LOSS_S / 2
        self._skew_s = math.inf
        self._stamp = self._pulled_at = -math.inf

    def arrivals(self, values: Floats, stamps: Floats, now: float) -> Iterator[Delivery]:
        """Cut what was pulled at `now` wherever its timestamps jump."""
        if not np.isfinite(stamps).all():
            yield Delivery(now, values)
            return
        if stamps[-1] < max(self._stamp, stamps[0]) - MAX_BURST_S:  # its clock was set back
            self._skew_s, stamps = math.inf, np.minimum(stamps, stamps[-1])
        drift_s = MAX_DRIFT * min(now - self._pulled_at, MAX_BURST_S)
        self._skew_s = min(self._skew_s + drift_s, now - stamps[-1])
        self._stamp, self._pulled_at = stamps[-1], now
        cuts = np.flatnonzero(np.diff(stamps) > self._jump_s) + 1
        for rows, times in zip(np.split(values, cuts), np.split(stamps, cuts), strict=True):
            yield Delivery(float(times[-1] + self._skew_s), rows, stamped=True)


def _next_sample(inlet: Any) -> tuple[list[float], float] | None:
    pulls = (inlet.pull_sample(POLL_S) for _ in range(SILENT_POLLS))
    return next((pulled for pulled in pulls if pulled[0]), None)


def _load_pylsl() -> Any:
    try:
        import pylsl  # type: ignore[import-untyped, unused-ignore]
    except ImportError:
        raise missing_extra("pylsl", "lsl") from None
    except RuntimeError:
        raise SourceError("pylsl cannot load liblsl; install it, or name it in PYLSL_LIB") from None
    files = [os.environ.get("LSLAPICFG", ""), *_SETTINGS_FILES]
    if not any(Path(name).expanduser().is_file() for name in files):
        try:
            pylsl.set_config_content(_OWN_SETTINGS)
        except (AttributeError, NotImplementedError):
            raise SourceError("this needs liblsl 1.17.7 or later, or an lsl_api.cfg") from None
    return pylsl


def _identity(info: Any) -> tuple[object, ...]:
    return info.name(), info.source_id(), info.channel_count(), info.nominal_srate()


def _signals(info: Any, fs: float) -> list[SignalInfo]:
    """A channel with no label goes by the stream's type, if that is a kind other than ECG."""
    default = info.type() if kind_of(SignalInfo(info.type(), "", fs)) else ""
    signals, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        label = channel.child_value("label") or default
        signals.append(SignalInfo(label, channel.child_value("unit"), fs))
        channel = channel.next_sibling("channel")
    return signals

"""A ward in the terminal: the live table, and the summary at the end."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from pmah.ward.roles import Summary, WardStatus
from service_provider.analysis.vitals.findings import Vitals
from service_provider.messages.figures import punctuality
from service_provider.messages.status import AlarmStatus, BedStatus, Link

LOG_PERIOD_S = 10.0
MAX_PROMPT_BEDS = 32  # a table for every change of a larger ward would take a tenth of a core
_STYLES = {"high": "bold white on red", "medium": "black on yellow", "low": "cyan"}


class LiveTable:
    """Redraws itself on a terminal. To a file, prints when alarms change, and now and then."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._live = Live(console=console, auto_refresh=False, transient=True)
        self._printed_at = -LOG_PERIOD_S
        self._printed_alarms: object = None

    def period_s(self, beds: int) -> float:
        """Return how long it can do without a status, which costs the provider some work."""
        return 0.0 if self._console.is_terminal or beds <= MAX_PROMPT_BEDS else LOG_PERIOD_S

    def show(self, status: WardStatus) -> None:
        if self._console.is_terminal:
            self._live.start()
            self._live.update(_ward_table(status, self._console.height - 6), refresh=True)
            return
        alarms = status.overloaded, [[a.id for a in bed.alarms] for bed in status.beds]
        if alarms != self._printed_alarms or time.monotonic() - self._printed_at >= LOG_PERIOD_S:
            self._printed_at, self._printed_alarms = time.monotonic(), alarms
            self._console.print(_ward_table(status, len(status.beds)))

    def close(self) -> None:
        """Give the terminal back."""
        self._live.stop()


def print_summary(console: Console, summary: Summary) -> None:
    """Print a ward's totals."""
    table = _table("bed", "samples sent", "received", "beats", text=["alarms raised"])
    for bed, (counters, _, _, alarms) in summary.beds.items():
        counts = summary.samples_sent.get(bed), counters.samples_received, counters.beats
        kinds = Counter(alarm.kind for alarm in alarms)
        raised = ", ".join(f"{kind} ×{count}" for kind, count in kinds.items()) or "none"
        label = Text(summary.labels.get(bed, str(bed)))
        table.add_row(label, *(_number(count, ",d") for count in counts), raised)
    console.print(table)
    timing = punctuality(summary.beds.values())
    delays = {"sample latency": timing.sample_latency_ms, "cycle jitter": timing.cycle_jitter_ms}
    for name, ms in delays.items():
        console.print(f"{name}: p50 {_number(ms.p50, '.1f')} ms, p99 {_number(ms.p99, '.1f')} ms")
    console.print(f"DATA inside its window: {_number(timing.data_in_window, '.2%')}")


def _ward_table(status: WardStatus, rows: int) -> Table:
    beds = status.beds
    figures = [figure for figure in _FIGURES if any(map(figure.is_of, beds))]
    headings = (figure.heading for figure in figures)
    table = _table("bed", "rate", *headings, text=["signal", "alarms"])
    table.collapse_padding = bool(figures)  # to keep within 80 columns
    table.add_column("latency", justify="right")
    table.caption = Text(f"{status.url}   Ctrl-C ends the ward", no_wrap=True, overflow="ignore")
    if status.overloaded:
        table.title = Text(
            "The provider is overloaded: figures lag, alarms do not", _STYLES["medium"]
        )
    if len(beds) > rows:  # the beds that need someone must not be the ones cut off
        table.caption.append(f"   {len(beds) - rows} more beds")
        beds = sorted(beds, key=_urgency)[:rows]
    for bed in beds:
        alarms = (Text(_alarm_text(alarm), _STYLES[alarm.priority]) for alarm in bed.alarms)
        table.add_row(
            Text(bed.label or str(bed.id)),
            _number(bed.rate, ".0f", "" if bed.rate_source in (None, "ecg") else " pulse"),
            *(figure.text(bed) for figure in figures),
            _signal_text(bed),
            Text(" ").join(alarms),
            _number(bed.latency_ms, ".0f", " ms"),
        )
    return table


def _pressure(vitals: Vitals) -> str:
    if vitals.mean_pressure is None:
        return "-"
    systolic, diastolic = _number(vitals.systolic, ".0f"), _number(vitals.diastolic, ".0f")
    return f"{systolic}/{diastolic} ({vitals.mean_pressure:.0f})"


class _Figure(NamedTuple):
    """A column that is there only if some bed has a signal of one of its kinds."""

    heading: str
    kinds: set[str]
    show: Callable[[Vitals], str]

    def is_of(self, bed: BedStatus) -> bool:
        return any(signal.kind in self.kinds for signal in bed.signals)

    def text(self, bed: BedStatus) -> str:
        return self.show(bed.vitals or Vitals()) if self.is_of(bed) else ""


_FIGURES = (
    _Figure("pulse", {"pleth", "abp"}, lambda vitals: _number(vitals.pulse_rate, ".0f")),
    _Figure("SpO2", {"spo2"}, lambda vitals: _number(vitals.spo2, ".0f")),
    _Figure("pressure", {"abp"}, _pressure),
    _Figure("resp", {"resp"}, lambda vitals: _number(vitals.resp_rate, ".0f")),
)


def _signal_text(bed: BedStatus) -> str:
    """Signals go by their kinds, as a device's own text could steer the terminal."""
    if bed.on_standby:
        return "bed standby"
    if bed.link is not Link.CONNECTED:
        ecg = bed.link.value
    else:
        ecg = bed.signal if bed.has_ecg else "no ECG"
    return ", ".join([ecg, *(f"{s.kind} {s.state}" for s in bed.signals if s.state != "good")])


def _alarm_text(alarm: AlarmStatus) -> str:
    """Brackets mark one whose condition is over, and that waits to be acknowledged."""
    return f"({alarm.kind})" if alarm.state == "latched" else alarm.kind


def _urgency(bed: BedStatus) -> int:
    return min((alarm.priority.rank for alarm in bed.alarms), default=len(_STYLES))


def _table(*numbers: str, text: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, min_width=64, caption_justify="left")
    for heading in numbers:
        table.add_column(heading, justify="right", no_wrap=True)
    for heading in text:
        table.add_column(heading)
    return table


def _number(value: float | None, spec: str, unit: str = "") -> str:
    return "-" if value is None else f"{value:{spec}}{unit}"

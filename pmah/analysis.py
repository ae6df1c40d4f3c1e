"""Analysis of a file: the sensor's stages and the provider's, with no network between them."""

from collections.abc import Iterator
from dataclasses import dataclass

from protocol.stream import StreamInfo
from sensor_node.acquisition import Acquisition
from service_provider.alarms.board import Alarm, AlarmBoard
from service_provider.alarms.limits import Limits
from service_provider.analysis import Analysis, Beat, Finding

CHUNK_SAMPLES = 1 << 16


@dataclass(frozen=True, slots=True)
class Result:
    """What a signal held."""

    fs: float
    samples: int
    beats: list[Beat]
    alarms: list[Alarm]

    def describe(self) -> dict[str, object]:
        """Return the result as `pmah analyze --json` gives it."""
        return {
            "fs": self.fs,
            "samples": self.samples,
            "beats": [{"sample": b.sample, "transient": b.transient} for b in self.beats],
            "alarms": [alarm.describe() for alarm in self.alarms],
        }


def analyze(acquisition: Acquisition, limits: Limits, chunk: int = CHUNK_SAMPLES) -> Result:
    """Analyse a source to its end. The size of a chunk changes only the speed."""
    beats, board = [], AlarmBoard()
    for finding in _findings(acquisition, limits, chunk):
        if isinstance(finding, Beat):
            beats.append(finding)
        else:
            board.apply(finding)
    return Result(float(acquisition.source.fs), acquisition.position, beats, board.all)


def _findings(acquisition: Acquisition, limits: Limits, chunk: int) -> Iterator[Finding]:
    analysis = Analysis(StreamInfo(acquisition.source.fs, acquisition.source.channels), limits)
    while not acquisition.ended:
        for event in acquisition.advance(chunk):
            yield from analysis.handle(event)
    yield from analysis.finish()

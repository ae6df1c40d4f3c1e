"""One run of `pmah sniff`: find the keys, listen, and report."""

import json
import math
import os
import signal
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from pmah.commands.output import printable
from pmah.config import WardConfig
from pmah.errors import UsageError
from pmah.sniff import frames, report
from pmah.sniff.tap import Tap
from protocol.io.key_files import load_key
from protocol.observer import Observer
from protocol.security.keys import BedKey, WardKey

PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


@dataclass(frozen=True, slots=True)
class Output:
    """What a run writes."""

    quiet: bool = False
    as_json: bool = False
    picture: Path | None = None

    def __post_init__(self) -> None:
        if (path := self.picture) is None:
            return
        if path.suffix.lower() not in PICTURE_SUFFIXES:
            raise UsageError(f"{path}: a picture's name must end in .png, .svg or .pdf")
        if path.is_dir() or not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise UsageError(f"{path}: a picture cannot be written there")


def find_keys(config: WardConfig, beds: Sequence[int]) -> list[BedKey]:
    """Return the keys of these beds; if none is named, of every bed whose key is at hand."""
    sections = [config.bed(bed) for bed in dict.fromkeys(beds)] or list(config.beds)
    if not sections:
        raise UsageError("the ward file has no [[beds]]")
    if os.access(config.key_file, os.R_OK):
        ward_key = load_key(WardKey, config.key_file)
        return [ward_key.bed(section.id) for section in sections]
    keys = []
    for section in sections:
        path = config.key_file_of(section)
        if beds or os.access(path, os.R_OK):
            keys.append(load_key(BedKey, path))
            if keys[-1].bed != section.id:
                raise UsageError(f"{path}: wrong key: it is bed {keys[-1].bed}'s")
    if not keys:
        raise UsageError(f"cannot read the ward's key {config.key_file}, nor the key of any bed")
    return keys


def sniff(
    config: WardConfig,
    keys: Sequence[BedKey],
    duration_s: float | None,
    thresholds: report.Thresholds,
    output: Output,
) -> list[str]:
    """Listen until the time is up or a signal comes, then report. Return the failures."""
    observers = {key.bed: Observer(key, config.network.timing()) for key in keys}
    network = config.network.network()
    line = frames.as_json if output.as_json else frames.as_text
    with (
        closing(Tap(network, observers)) as tap,
        tap.stopped_by(signal.SIGINT, signal.SIGTERM),
    ):
        if sys.stderr.isatty():
            print(printable(f"listening on {network.interface}; Ctrl-C ends"), file=sys.stderr)
        since = time.monotonic()
        for bed, data, at in tap.captured(since + (duration_s or math.inf)):
            heard = observers[bed].receive_datagram(data, at)
            if heard is not None and not output.quiet:
                print(line(bed, heard, since), flush=True)
    beds = [report.figures(*each) for each in observers.items()]
    failures = [failure for bed in beds for failure in thresholds.failures(bed)]
    summary = {
        "type": "report",
        "duration_s": round(time.monotonic() - since, 3),
        "timestamps": "kernel" if tap.kernel_timestamps else "process",
        "beds": beds,
        "failures": failures,
    }
    print(json.dumps(summary) if output.as_json else _text(summary), flush=True)
    if output.picture is not None:
        _draw(observers, output.picture)
    return failures


def _text(summary: report.Figures) -> str:
    head = f"listened for {summary['duration_s']:.1f} s, with {summary['timestamps']} timestamps"
    return "\n\n".join([head, *("\n".join(report.lines(bed)) for bed in summary["beds"])])


def _draw(observers: Mapping[int, Observer], path: Path) -> None:
    """Draw the first bed on which a device answered, or else the first that had a cycle."""
    heard = [(bed, observer) for bed, observer in observers.items() if observer.cycles]
    if heard:
        from pmah.sniff.picture import draw

        bed, observer = max(heard, key=lambda each: each[1].measured.count > 0)
        draw(bed, list(observer.cycles), path)

"""`pmah report`."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from pmah.commands import export, options
from pmah.commands.output import complain, finish_batch, printable


def report(
    source: Annotated[
        str | None, typer.Argument(metavar="[INPUT]", help="A file or a folder.")
    ] = None,
    out: Annotated[str, options.option("out", "The page, or a folder for it.", "FILE|DIR")] = ".",
    detector: options.Detector = None,
    transients: options.Transients = None,
    lead: options.Leads = None,
    kind: options.Kinds = None,
    fs: options.Fs = None,
    unit: options.Unit = None,
    time_unit: options.TimeUnit = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    config: Annotated[
        Path | None, options.option("config", "Take an input's alarm limits from here.", "FILE")
    ] = None,
    data_dir: Annotated[Path | None, export.DATA_DIR] = None,
    bed: Annotated[int | None, export.BED] = None,
    start: export.Start = None,
    end: export.End = None,
    stay: export.Stay = None,
) -> None:
    """Write a printable HTML report of an input, or of a bed's record."""
    from pmah import file_report, result_files
    from pmah.config import WardConfig, load, with_options
    from pmah.errors import UsageError
    from pmah.inputs import each_recording, open_signals
    from sensor_node.sources.common.options import SourceOptions

    if source is not None:
        if given := options.given(bed=bed, start=start, end=end, stay=stay):
            raise UsageError(f"--{next(iter(given))} is for a bed's record, not for an input")
        limits = (load(config) if config else WardConfig()).limits
        reading = options.reading(lead, kind, fs, unit, time_unit, decimal, encoding)
        how, methods = (
            with_options(SourceOptions(), **reading),
            (detector or "default", transients or "default"),
        )
        place = f"{out}/" if Path(source).is_dir() else out
        written: set[str] = set()

        def work(name: str) -> None:
            signals = open_signals(name, how, lambda text: complain(f"{name}: warning: {text}"))
            target = _target(place, result_files.record_name(name, written))
            _write(target, lambda: file_report.report(name, signals, *methods, limits))

        finish_batch(each_recording([source], work))
    elif data_dir is not None and bed is not None:
        from service_provider.report import bed as bed_report

        with export.opened(data_dir, bed, start, end, stay, lead) as selection:
            _write(_target(out, f"bed{bed}"), lambda: bed_report.report(selection))
    else:
        raise UsageError("name an input, or a bed's record with --data-dir and --bed")


def _target(out: str, name: str) -> Path:
    """Take `out` for a folder if it is one, ends in a slash, or has no extension."""
    path = Path(out)
    is_folder = path.is_dir() or out.endswith(("/", os.sep)) or not (path.suffix or path.exists())
    return path / f"{name}.html" if is_folder else path


def _write(target: Path, make: Callable[[], str]) -> None:
    """Find out that the place is unwritable before the work, and leave no half of a page."""
    if target.is_symlink() or (target.exists() and not target.is_file()):  # as /dev/stdout is
        target.write_text(make(), encoding="utf-8")
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".pmah-", dir=target.parent) as folder:
        draft = Path(folder) / target.name
        draft.write_text(make(), encoding="utf-8")
        draft.replace(target)
    print(printable(str(target)))

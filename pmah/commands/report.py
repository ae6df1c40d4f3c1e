"""`pmah report`."""

import os
import tempfile
from collections.abc import Callable
from functools import partial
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
    stay_id: export.StayId = None,
    patient: Annotated[
        int | None,
        options.option("patient", "Report all this patient's stays.", "ID", min=1, max=2**63 - 1),
    ] = None,
    disclosure: Annotated[
        bool, options.option("disclosure", "Add pages with every beat, of the last 24 h at most.")
    ] = False,
) -> None:
    """Write a printable HTML report of an input, or of a bed's or a patient's record."""
    from pmah import file_report, result_files
    from pmah.config import WardConfig, load, with_options
    from pmah.errors import UsageError
    from pmah.inputs import each_recording, open_signals
    from pmah.precompile import precompile
    from sensor_node.sources.common.options import SourceOptions

    stretch = export.StretchOptions(bed, stay, stay_id, start, end)
    if source is not None:
        if given := stretch.first_given() or (patient and "--patient"):
            raise UsageError(f"{given} is for a bed's record, not for an input")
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
            precompile()
            target = _target(place, result_files.record_name(name, written))
            page = partial(file_report.report, name, signals, *methods, limits)
            _write(target, partial(page, disclosed=disclosure))

        finish_batch(each_recording([source], work))
    elif data_dir is not None and patient is not None:
        from service_provider.report.bed import patient_report

        if given := stretch.first_given() or ("--lead" if lead else None):
            raise UsageError(f"{given} does not go with --patient")
        with export.explained():
            make = partial(patient_report, data_dir, patient, disclosed=disclosure)
            _write(_target(out, f"patient{patient}"), make)
    elif data_dir is not None and (bed is not None or stay_id is not None):
        from service_provider.report import bed as bed_report

        with export.opened(data_dir, stretch, lead) as selection:
            _write(
                _target(out, f"bed{selection.stay.bed}"),
                partial(bed_report.report, selection, disclosed=disclosure),
            )
    else:
        raise UsageError(
            "name an input, or a record with --data-dir and --bed, --stay-id or --patient"
        )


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

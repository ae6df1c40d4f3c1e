"""`pmah evaluate`: scores the analysis against annotated records."""

import operator
from collections.abc import Callable, Mapping
from functools import partial, reduce
from pathlib import Path
from typing import Annotated, Protocol, Self, TypeVar

import typer

from pmah.commands import options
from pmah.commands.output import complain
from pmah.evaluation import EC57_START_S
from pmah.evaluation.figures import Figures, FiguresFormat, print_figures

app = typer.Typer(
    help="Score the analysis against annotated WFDB records.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

T = TypeVar("T")

Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="A folder of WFDB records.")]
Annotator = Annotated[str, options.option("annotator", "Extension of the annotations.", "EXT")]
Form = Annotated[FiguresFormat, options.option("format", "How to print the figures.")]
Jobs = Annotated[
    int | None, options.option("jobs", "Processes; one a core by default.", "N", min=1)
]
Only = Annotated[str, options.option("records", "Only these records.", "NAME,...")]
Start = Annotated[float, options.option("start", "Score from this second on.", "S", min=0)]


class Scored(Protocol):
    """A record's result. Adding results gives their gross total."""

    def __add__(self, other: Self, /) -> Self: ...
    def figures(self) -> Figures: ...


@app.command()
def beats(
    folder: Folder,
    detector: options.Detector = None,
    start: Start = EC57_START_S,
    tail: Annotated[float, options.option("tail", "Leave out the last seconds.", "S", min=0)] = 0.0,
    lead: options.Lead = None,
    annotator: Annotator = "atr",
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score a beat detector, after ANSI/AAMI EC57."""
    from pmah.evaluation.detection import try_detector
    from pmah.inputs import check_methods

    detector = detector or "default"
    check_methods(detector)
    score = partial(
        try_detector, detector=detector, lead=lead, annotator=annotator, start_s=start, tail_s=tail
    )
    settings = {"detector": detector, "start_s": start} | ({"tail_s": tail} if tail else {})
    _evaluate(score, _find(folder, annotator, records), settings, jobs, form, as_json)


@app.command()
def transients(
    folder: Folder,
    rule: options.Transients = None,
    detector: options.Detector = None,
    points: Annotated[
        Path | None, options.option("points", "A CSV of noise: record,start_s.", "FILE")
    ] = None,
    start: Start = EC57_START_S,
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score a transient rule against annotated noise and listed points of it."""
    from pmah.errors import UsageError
    from pmah.evaluation.noise_points import read_points
    from pmah.evaluation.transients import try_rule
    from pmah.inputs import check_methods

    detector, rule = detector or "default", rule or "default"
    check_methods(detector, rule)
    try:
        listed = read_points(points) if points else {}
    except ValueError as error:
        raise UsageError(str(error)) from None
    score = partial(try_rule, rule=rule, detector=detector, points=listed, start_s=start)
    settings = {"transients": rule, "detector": detector, "start_s": start}
    _evaluate(
        score, _find(folder, "atr", records or ",".join(listed)), settings, jobs, form, as_json
    )


@app.command()
def waves(
    folder: Folder,
    lead: options.Lead = None,
    annotator: Annotator = "q1c",
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score the limits of P, QRS and T."""
    from pmah.evaluation.waves import try_waves

    score = partial(try_waves, annotator=annotator, lead=lead)
    _evaluate(
        score, _find(folder, annotator, records), {"annotator": annotator}, jobs, form, as_json
    )


@app.command()
def ventricular(
    folder: Folder,
    start: Start = EC57_START_S,
    lead: options.Lead = None,
    annotator: Annotator = "atr",
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score the labelling of ventricular beats, after ANSI/AAMI EC57."""
    from pmah.evaluation.ventricular import try_beat_types

    score = partial(try_beat_types, lead=lead, annotator=annotator, start_s=start)
    _evaluate(score, _find(folder, annotator, records), {"start_s": start}, jobs, form, as_json)


@app.command()
def af(
    folder: Folder,
    lead: options.Lead = None,
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score atrial fibrillation, by duration or by record as the labels allow."""
    from pmah.evaluation.af import try_af

    _evaluate(partial(try_af, lead=lead), _find(folder, "hea", records), {}, jobs, form, as_json)


@app.command()
def vf(
    folder: Folder,
    lead: options.Lead = None,
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score the alarms for episodes of fibrillation, and count false `vf` and `asystole`."""
    from pmah.evaluation.vf import try_vf

    _evaluate(partial(try_vf, lead=lead), _find(folder, "atr", records), {}, jobs, form, as_json)


@app.command()
def alarms(
    folder: Folder,
    lead: options.Leads = None,
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score our alarms against ICU alarms whose verdicts are known."""
    from pmah.evaluation.alarms import try_alarms

    score = partial(try_alarms, leads=lead or ())
    _evaluate(score, _find(folder, "hea", records), {}, jobs, form, as_json)


@app.command()
def burden(
    folder: Folder,
    by_record: Annotated[
        bool, options.option("by-record", "A row for each record, not for each kind.")
    ] = False,
    lead: options.Lead = None,
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Count the alarms for each bed-day, the false ones, and the ventricular runs caught."""
    from pmah.evaluation.burden import print_kinds, try_burden

    score, found = partial(try_burden, lead=lead), _find(folder, "atr", records)
    if by_record:
        _evaluate(score, found, {}, jobs, form, as_json)
    if scores := _score(score, found, jobs):
        print_kinds(reduce(operator.add, scores.values()), FiguresFormat.JSON if as_json else form)
    raise typer.Exit(0 if len(scores) == len(found) else 1)


@app.command()
def pulses(
    folder: Folder,
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score the pulses of a pleth against the beats of the ECG beside it."""
    from pmah.evaluation.pulses import try_pulses

    _evaluate(try_pulses, _find(folder, "hea", records), {}, jobs, form, as_json)


@app.command()
def breaths(
    folder: Folder,
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score each minute's breathing rate against the breaths that raters marked."""
    from pmah.evaluation.breaths import try_breaths

    _evaluate(try_breaths, _find(folder, "breath", records), {}, jobs, form, as_json)


@app.command()
def vitals(
    folder: Folder,
    records: Only = "",
    jobs: Jobs = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Score the pulse rate against a monitor's own, and count false `apnea` and `no_pulse`."""
    from pmah.evaluation.vitals import try_vitals

    _evaluate(try_vitals, _find(folder, "breath", records), {}, jobs, form, as_json)


@app.command()
def bench(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help="The EC13 records aami3a and aami3b, if at hand."),
    ] = None,
    rates: Annotated[
        list[float] | None,
        options.option("at", "A sampling rate in Hz; may be repeated.", "HZ", min=100, max=2000),
    ] = None,
    form: Form = FiguresFormat.TABLE,
    as_json: options.Json = False,
) -> None:
    """Play the test signals of IEC 60601-2-27 through the analysis. This certifies nothing."""
    from pmah.evaluation.bench import table, trials

    if folder:
        _find(folder, "hea", ",".join(trials.EC13_BPM))
    else:
        complain("the irregular rhythms are not run: name a folder with the EC13 records")
    rates_hz = rates or table.RATES_HZ
    rows = [table.run(test, rates_hz) for test in trials.tests(folder)]
    table.print_rows(rows, rates_hz, FiguresFormat.JSON if as_json else form)
    raise typer.Exit(1 if any(row.failures for row in rows) else 0)


def _find(folder: Path, extension: str, only: str) -> list[Path]:
    from pmah.evaluation.runner import find_records

    return find_records(folder, extension, only.replace(",", " ").split())


def _score(score: Callable[[Path], T], records: list[Path], jobs: int | None) -> dict[str, T]:
    from pmah.evaluation.runner import score_all

    scores = {}
    for record, result in score_all(score, records, jobs):
        if isinstance(result, Exception):
            complain(str(result))
        else:
            scores[record.name] = result
    return scores


def _evaluate(
    score: Callable[[Path], Scored],
    records: list[Path],
    settings: Mapping[str, object],
    jobs: int | None,
    form: FiguresFormat,
    as_json: bool,
) -> None:
    if scores := _score(score, records, jobs):
        total = reduce(operator.add, scores.values())
        figures = {name: result.figures() for name, result in scores.items()}
        print_figures(figures, total.figures(), settings, FiguresFormat.JSON if as_json else form)
    raise typer.Exit(0 if len(scores) == len(records) else 1)

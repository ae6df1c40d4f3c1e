"""A report's findings in plain words."""

from collections import Counter
from collections.abc import Iterator

from dsp.findings import Label, Rhythm
from dsp.kernel import Floats
from service_provider.alarms.kinds import Kind, Priority
from service_provider.report import words
from service_provider.report.content import Content
from service_provider.report.figures import PAUSE_S, Figures, length_s, total_s
from service_provider.report.runs import ECTOPIC
from service_provider.report.words import counted, duration, moment, share

MIN_MISSING_S = 0.1
RAGGED_S = 2.0  # by which a bed's signals may end apart, since one has a sample a second


def summarise(content: Content, figures: Figures) -> list[str]:
    """Return a sentence or two for each finding, the gravest first."""
    heart = (_rhythms, _rate, _ectopy, _runs, _pauses) if content.has_ecg else ()
    parts = (_arrests, *heart, _vitals, _alarms, _quality)
    if not content.recorded_s:
        if not figures.vitals:
            return ["No valid signal was recorded, so nothing can be said about the heart."]
        parts = (_arrests, _vitals, _alarms, _quality)
    return [sentence for part in parts for sentence in part(content, figures)]


def _arrests(content: Content, _: Figures) -> Iterator[str]:
    for kind in (Kind.ASYSTOLE, Kind.NO_PULSE, Kind.APNEA):
        if alarms := [alarm for alarm in content.alarms if alarm.kind is kind]:
            count, first = counted(len(alarms), "alarm"), moment(content, alarms[0].start_s)
            yield f"{words.alarm_name(kind)}: {count}, first raised at {first}."


def _rhythms(content: Content, figures: Figures) -> Iterator[str]:
    for rhythm, name in words.RHYTHMS.items():
        if spans := figures.rhythms[rhythm]:
            longest = max(spans, key=length_s)
            when = f"{duration(length_s(longest))}, from {moment(content, longest[0])}"
            if len(spans) == 1:
                yield f"{name}: one episode of {when}."
            else:
                in_all = f"{len(spans):,} episodes, {duration(total_s(spans))} in all"
                yield f"{name}: {in_all}. The longest lasted {when}."


def _rate(content: Content, figures: Figures) -> Iterator[str]:
    rates, times_s = figures.rates, figures.rate_times_s
    if not content.beats:
        yield "No beats were found. Check the signal and its leads against the strips."
    elif figures.measures.mean_rate is None or not len(rates):
        yield f"{counted(len(content.beats), 'beat')}: too few clean ones to give a rate."
    else:
        mean = f"{figures.measures.mean_rate:.0f}/min ({figures.measures.rate_class} for an adult)"
        uncounted = " Fibrillation and flutter are given no rate." * bool(
            figures.rhythms[Rhythm.VF]
        )
        yield f"The mean rate was {mean}{_extremes(content, times_s, rates)}{uncounted}"


def _ectopy(content: Content, figures: Figures) -> Iterator[str]:
    counts = figures.measures.beat_types
    found = [
        f"{count:,} {words.LABELS[label].lower()} ({share(count, len(content.beats))})"
        for label in (Label.VENTRICULAR, Label.SUPRAVENTRICULAR, Label.PACED)
        if (count := counts[label])
    ]
    if found:
        yield f"Among {counted(len(content.beats), 'beat')}: {', '.join(found)}."
    elif content.beats:
        yield f"No ectopic beat was found among {counted(len(content.beats), 'beat')}."


def _runs(content: Content, figures: Figures) -> Iterator[str]:
    for label in ECTOPIC:
        couplets, runs = figures.couplets(label), len(figures.longer_runs(label))
        if not (couplets or runs):
            continue
        said = [f"{words.LABELS[label]}: {counted(couplets, 'couplet')}, {counted(runs, 'run')}."]
        if longest := figures.longest_run(label):
            when = moment(content, longest.start_s)
            said.append(f"The longest run had {longest.beats:,} beats, from {when}.")
        if fastest := figures.fastest_run(label):
            when = moment(content, fastest.fastest_s)
            said.append(f"The fastest reached {fastest.rate:.0f}/min, at {when}.")
        yield " ".join(said)


def _pauses(content: Content, figures: Figures) -> Iterator[str]:
    if figures.pauses:
        longest = figures.longest_pause
        yield (
            f"{counted(len(figures.pauses), 'pause')} of {PAUSE_S:g} s or more. The longest "
            f"lasted {duration(length_s(longest))}, from {moment(content, longest[0])}."
        )
    if len(figures.rates) and not figures.rhythms[Rhythm.AF]:
        yield "No atrial fibrillation was found."


def _vitals(content: Content, figures: Figures) -> Iterator[str]:
    if content.has_waves and not figures.vitals:
        yield "No vitals could be measured. Check the signals against the strips."
    for figure in ("spo2", "mean_pressure", "resp_rate", "pulse_rate"):
        if series := figures.vitals.get(figure):
            (name, unit), (times_s, values) = words.VITALS[figure], series
            yield f"{name} averaged {values.mean():.0f}{unit}{_extremes(content, times_s, values)}"


def _extremes(content: Content, times_s: Floats, values: Floats) -> str:
    """End a sentence about a mean, and add the extremes if they differ."""
    if round(values.min()) == round(values.max()):
        return "."
    low, high = (
        f"{values[index]:.0f} at {moment(content, times_s[index])}"
        for index in (values.argmin(), values.argmax())
    )
    return f". The lowest was {low}, and the highest {high}."


def _alarms(content: Content, _: Figures) -> Iterator[str]:
    counts = Counter(alarm.priority for alarm in content.alarms)
    listed = ", ".join(f"{counts[each]:,} {each}" for each in Priority if counts[each])
    yield f"Alarms by priority: {listed}." if counts else "No alarm was raised."


def _quality(content: Content, figures: Figures) -> Iterator[str]:
    if figures.noise:
        yield f"{share(total_s(figures.noise), content.recorded_s)} of the signal was noisy."
    whole_s = content.end_s - content.start_s
    least_s = RAGGED_S if content.has_waves else MIN_MISSING_S
    if (missing_s := whole_s - content.recorded_s) >= least_s:
        what = "ECG" if content.has_ecg and content.has_waves else "signal"
        yield f"There is no {what} for {duration(missing_s)} ({share(missing_s, whole_s)})."

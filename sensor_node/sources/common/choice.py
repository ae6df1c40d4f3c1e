"""Which of an input's signals are used, and as what kind."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from protocol.stream import SignalKind
from sensor_node.sources.base import SourceError, Warn, printable
from sensor_node.sources.common.checks import check_rate, suits
from sensor_node.sources.common.kinds import could_be_ecg, kind_of
from sensor_node.sources.common.leads import (
    MAX_LEADS,
    SignalInfo,
    ecg_leads,
    find_signal,
    listing,
    no_ecg_among,
)
from sensor_node.sources.common.options import SourceOptions

MAX_OTHERS = 7  # each is a device, as the ECG is, and a bed's group has room for only so many


class Choice(NamedTuple):
    """The leads of the ECG or one other signal, by their places in the input."""

    kind: SignalKind
    indices: list[int]


def choose_signals(
    signals: Sequence[SignalInfo], options: SourceOptions, warn: Warn, *, typed: bool = False
) -> list[Choice]:
    """Return what the user named or else all that is of a known kind, with the ECG first.

    `typed` is as for `choose_leads`.
    """
    if options.lead or options.kind:
        return choose_named(signals, options)
    leads = ecg_leads(signals, typed=typed)[:MAX_LEADS]
    known = [Choice(SignalKind.ECG, leads)] if leads else []
    known += [Choice(kind, [n]) for n, each in enumerate(signals) if (kind := kind_of(each))]
    if not known:
        raise no_ecg_among(signals)
    for signal in [] if leads else signals:
        if signal.unit and ecg_leads([replace(signal, unit="")]):
            warn(passed_over(signal, f"{signal.unit} is no voltage; --lead picks it anyway"))
    usable = []
    for choice in known:
        signal = signals[choice.indices[0]]
        try:
            check_rate(signal.fs, choice.kind)
            usable.append(choice)
        except SourceError as error:
            if not any(suits(kind, signals[first].fs) for kind, [first, *_] in known):
                raise
            warn(passed_over(signal, error))
    kept = _within_room(usable)
    for _, [first, *_] in (choice for choice in usable if choice not in kept):
        warn(passed_over(signals[first], f"only {MAX_OTHERS} signals are read besides the ECG"))
    return kept


def passed_over(signal: SignalInfo, cause: Exception | str) -> str:
    """Return the warning for a signal that cannot be used."""
    return printable(f"{signal.label or 'a signal with no name'} is passed over: {cause}")


def _within_room(choices: list[Choice]) -> list[Choice]:
    """Leave out spares before the only signal of a kind."""
    kinds = [choice.kind for choice in choices]
    by_need = sorted(range(len(kinds)), key=lambda n: kinds[:n].count(kinds[n]))
    return [choices[n] for n in sorted(by_need[: MAX_OTHERS + (SignalKind.ECG in kinds)])]


def choose_named(signals: Sequence[SignalInfo], options: SourceOptions) -> list[Choice]:
    """Return the signals that `--lead` or `--kind` means, with the ECG first."""
    leads: list[int] = []
    others: list[Choice] = []
    for index, said in _said_kinds(signals, options).items():
        signal = signals[index]
        fits = len(leads) < MAX_LEADS and all(signals[n].fs == signal.fs for n in leads)
        kind = said or kind_of(signal) or _unknown_kind(signal, fits)
        check_rate(signal.fs, kind)
        if kind is not SignalKind.ECG:
            others.append(Choice(kind, [index]))
        elif fits:
            leads.append(index)
        else:
            raise SourceError(f"an ECG has at most {MAX_LEADS} leads, which share their rate")
    if len(others) > MAX_OTHERS:
        raise SourceError(f"at most {MAX_OTHERS} signals are read besides the ECG")
    return [Choice(SignalKind.ECG, leads), *others] if leads else others


def _said_kinds(
    signals: Sequence[SignalInfo], options: SourceOptions
) -> dict[int, SignalKind | None]:
    """Return the index of each signal that the user means, with the kind that they gave it."""
    indices = [find_signal(signals, lead) for lead in options.lead]
    if not options.kind:
        return dict.fromkeys(indices)
    indices = indices or [n for n, signal in enumerate(signals) if not signal.is_clock]
    if len(options.kind) != len(indices):
        raise SourceError(
            "give one --kind for each --lead or, with no --lead, for each of its signals, "
            + listing(signals)
        )
    return dict(zip(indices, map(SignalKind, options.kind), strict=True))


def _unknown_kind(signal: SignalInfo, has_room: bool) -> SignalKind:
    plausible = has_room and could_be_ecg(signal) and suits(SignalKind.ECG, signal.fs)
    return SignalKind.ECG if plausible or ecg_leads([signal]) else SignalKind.OTHER

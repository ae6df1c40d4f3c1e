"""Finds a signal by its name, and the ECG's leads by theirs, whatever the format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sensor_node.sources.base import SourceError

MAX_LEADS = 2
DESCRIPTION_WORDS = 4  # so many after a comma describe a signal, and are no part of its name

# Keys are case-folded, which turns the micro sign into the Greek mu.
_MILLIVOLTS_IN = {
    prefix + volt: millivolts
    for prefixes, millivolts in [
        (("",), 1e3),
        (("m", "milli"), 1.0),
        (("u", "μ", "micro"), 1e-3),
        (("n", "nano"), 1e-6),
    ]
    for prefix in prefixes
    for volt in ("v", "volt", "volts")
}
_UNCALIBRATED = {"", "nu", "adu", "au", "count", "counts"}

_ECG = re.compile(
    r"""
    .*(e[ck]g|electrocardio).* | lead\b.* | lead\d+
    | (mod(ified)?\.?\ ?|lead)?
      ( (ml|d)?i{1,3} | av[rlf] | v\d?r? | mv\d | mcl\d? | ml\d  # limb and chest leads
      | c[cms]\d | d[1-4] | v[xyz] | [ae]-?[si]                  # Holter, Frank and EASI leads
      ) (\+ | -v\d)?
    """,
    re.VERBOSE,
)
_SAYS_ECG = re.compile(r".*e[ck]g.*")
_TYPE_PREFIX = re.compile(r"^e[ck]g[ _-]+")
_NAMELESS = re.compile(r"(record .*, )?(sig(nal)?|ch(an(nel)?)?|col(umn)?|noise)? ?\d*")
_DERIVED_FROM_ECG = re.compile(r"resp|pleth|ppg|press|rate|quality|status|\b(hr|rr|st)\b")


@dataclass(frozen=True, slots=True)
class SignalInfo:
    """What a file says of one signal. Name and unit are empty where it says nothing."""

    name: str
    unit: str
    fs: float
    is_clock: bool = False

    @property
    def label(self) -> str:
        """The name, without a comma at its end or a description after one."""
        head, _, tail = self.name.partition(",")
        described = head and len(tail.split()) >= DESCRIPTION_WORDS
        return (head if described else self.name).rstrip(", ")

    def named(self, default: str) -> "SignalInfo":
        """Return it with a name, if it has none."""
        return self if self.label else replace(self, name=default)


def millivolts_in(unit: str) -> float | None:
    """Return the millivolts in one `unit`, or None if that is no voltage."""
    return _MILLIVOLTS_IN.get(unit.casefold())


def choose_leads(
    signals: Sequence[SignalInfo], lead: str | None, *, typed: bool = False
) -> list[int]:
    """Return the index of the signal that `lead` names or, without it, of the first ECG leads.

    A unit of mV proves nothing, since it is WFDB's default and an EEG is a voltage too. So a
    signal must be named like an ECG lead or, if none is, have a name that says nothing.

    Where names are `typed`, as EDF's "ECG II" is, those that say ECG come before the rest, since
    an EEG cap has electrodes named D1 too.
    """
    if lead is not None:
        return [find_signal(signals, lead)]
    if found := ecg_leads(signals, typed=typed):
        return found[:MAX_LEADS]
    raise no_ecg_among(signals)


def no_ecg_among(signals: Sequence[SignalInfo]) -> SourceError:
    """Return the error for an input in which nothing is known by its name."""
    return SourceError(f"no ECG among its signals, {listing(signals)}; --lead picks one anyway")


def ecg_leads(signals: Sequence[SignalInfo], *, typed: bool = False) -> list[int]:
    """Return the index of each ECG lead, as `choose_leads` knows them, at the first one's rate."""
    for pattern in (_SAYS_ECG, _ECG, _NAMELESS) if typed else (_ECG, _NAMELESS):
        if found := [index for index, signal in enumerate(signals) if _fits(signal, pattern)]:
            return [index for index in found if signals[index].fs == signals[found[0]].fs]
    return []


def _fits(signal: SignalInfo, pattern: re.Pattern[str]) -> bool:
    names = (name.casefold().replace("_", " ").strip() for name in (signal.name, signal.label))
    electrical = millivolts_in(signal.unit) is not None or signal.unit.casefold() in _UNCALIBRATED
    return electrical and any(
        pattern.fullmatch(name) and not _DERIVED_FROM_ECG.search(name) for name in names
    )


def find_signal(signals: Sequence[SignalInfo], lead: str) -> int:
    """Return the index of the signal that a user means by a name or an index."""
    wanted = lead.strip().casefold()
    names = [signal.name.casefold() for signal in signals]
    labels = [signal.label.casefold() for signal in signals]
    indices = [str(index) for index in range(len(signals))]
    for keys in (names, indices, labels, [_TYPE_PREFIX.sub("", label) for label in labels]):
        if wanted in keys:
            return keys.index(wanted)
    raise SourceError(f"no lead '{lead}' among its signals, {listing(signals)}")


def listing(signals: Sequence[SignalInfo]) -> str:
    """List the signals for a message, as `--lead` knows them."""
    return ", ".join(
        f"{index}: {signal.label or 'unnamed'}" + (f" ({signal.unit})" if signal.unit else "")
        for index, signal in enumerate(signals)
    )

"""Hands a recording to the code for its format, and opens the signals that are wanted of it."""

from collections.abc import Mapping

from pydantic import ValidationError

from protocol.stream import SignalKind
from sensor_node.sources.base import Source, SourceError, Warn, blaming
from sensor_node.sources.common.checks import check_agreed_rate, check_rate
from sensor_node.sources.common.choice import choose_signals, passed_over
from sensor_node.sources.common.leads import choose_leads
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.common.signal_file import SignalFile
from sensor_node.sources.opening.formats import opener_of
from sensor_node.sources.wfdb.source import WfdbFile

PHYSIONET = "physionet:"


def open_ecg(name: str, given: Mapping[str, object]) -> Source:
    """Open the ECG of a recording or, whatever its kind, the one signal that `lead` names."""
    with blaming(name):
        options = _options(given)
        file = _open(name, options)
        indices = choose_leads(file.signals, next(iter(options.lead), None), typed=file.typed)
        _check_fs(file, indices[0], options)
        check_rate(file.signals[indices[0]].fs)
        return file.open_leads(indices)


def open_recording(name: str, options: SourceOptions, warn: Warn) -> list[Source]:
    """Open the signals that are used. One that is no ECG and was not named may be passed over."""
    with blaming(name):
        file = _open(name, options)
        if isinstance(file, WfdbFile):
            file.add_numerics(warn)
        choices = choose_signals(file.signals, options, warn, typed=file.typed)
        _check_fs(file, choices[0].indices[0], options)
        sources: list[Source] = []
        for kind, indices in choices:
            if kind is SignalKind.ECG:
                sources.append(file.open_leads(indices))
                continue
            signal = file.signals[indices[0]]
            try:
                sources.append(file.open_other(indices[0], kind))
            except (SourceError, OSError) as error:
                last_hope = not sources and indices == choices[-1].indices
                if options.lead or options.kind or last_hope:
                    raise SourceError(f"{signal.label or 'a signal'}: {error}") from None
                warn(passed_over(signal, error))
        return sources


def _open(name: str, options: SourceOptions) -> SignalFile:
    if name.startswith(PHYSIONET):
        from sensor_node.sources.opening.physionet import fetch

        name = str(fetch(name.removeprefix(PHYSIONET)))
    return opener_of(name)(name, options)


def _check_fs(file: SignalFile, first: int, options: SourceOptions) -> None:
    """`--fs` may be the rate of the first signal that is read, or of the fastest that is there."""
    if options.fs != max(signal.fs for signal in file.signals):
        check_agreed_rate(file.signals[first].fs, options.fs)


def _options(given: Mapping[str, object]) -> SourceOptions:
    try:
        return SourceOptions.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        raise SourceError(f"--{str(first['loc'][0]).replace('_', '-')}: {first['msg']}") from None

"""Which of a synthetic patient's signals a bed has."""

from collections.abc import Sequence

from protocol.stream import SignalKind
from sensor_node.sources.base import Source
from sensor_node.sources.common.choice import choose_named
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.synthetic.built_in import BUILT_IN_WARD, OTHER_SIGNALS
from sensor_node.sources.synthetic.patient import FS_HZ, SyntheticPatient
from sensor_node.sources.synthetic.scenario import LEADS, Step
from sensor_node.sources.synthetic.vitals import SIGNALS, SyntheticVital

_ALL = [*(SignalInfo(name, "mV", FS_HZ) for name in LEADS), *SIGNALS.values()]


def open_patient(
    bed: int, scenario: Sequence[Step], seed: int, lead: Sequence[str]
) -> list[Source]:
    """Open the signals that `lead` names. With no scenario, the bed's built-in patient plays.

    With no `lead`, a scenario gives the ECG alone, or all signals if it has a trouble.
    """
    if not scenario:
        scenario = BUILT_IN_WARD[(bed - 1) % len(BUILT_IN_WARD)]
        usual = [*LEADS, *OTHER_SIGNALS.get(bed, ())]
    else:
        troubled = any(step.is_trouble for step in scenario)
        usual = [signal.name for signal in _ALL] if troubled else [*LEADS]
    return [
        SyntheticPatient(scenario, seed=seed, leads=indices)
        if kind is SignalKind.ECG
        else SyntheticVital(kind, scenario, seed)
        for kind, indices in choose_named(_ALL, SourceOptions(lead=tuple(lead or usual)))
    ]

"""The released Python names, and what they return, as a program meets them."""

import inspect
from pkgutil import resolve_name

import pmah
from tests.release import signals

MODULES = ("pmah", "pmah.stages")
NAMES = (
    "pmah:Detector",
    "pmah:Method",
    "pmah:__version__",
    "pmah:detect_beats",
    "pmah:detector_method",
    "pmah:detector_names",
    "pmah:register_detector",
    "pmah.stages:DecisionStage",
    "pmah.stages:FilterStage",
    "pmah.stages:accept",
    "pmah.stages:announce",
    "pmah.stages:resolve",
    "pmah.stages:slot",
    "dsp.beat_types:Classifier",
    "dsp.rhythms.af:AfDetector",
    "dsp.rhythms.vf:VfDetector",
    "sensor_node.sources:expand",
    "sensor_node.sources:open_source",
    "sensor_node.sources.synthetic:SyntheticPatient",
    "sensor_node.sources.synthetic:true_beats",
    "sensor_node.sources.synthetic.scenario:Step",  # what the last two take
)
SOURCE = ("fs", "channels", "read")  # a reader's other members are its own affair
STEP = ("rhythm", "seconds", "rate", "share", "lead")


def described(folder):
    """Return the signatures and members of the names, and of the objects that they give."""
    named = {name: resolve_name(name) for name in NAMES}
    found = {name: _described(value) for name, value in named.items()}
    found |= {f"{name}.__all__": {"accepts": resolve_name(name).__all__} for name in MODULES}
    return found | {name: _members(*each) for name, each in _objects(named, folder)}


def _objects(named, folder):
    counts, beats = signals.patient(af=120)
    signals.write_wfdb(folder / "af", counts)
    source = named["sensor_node.sources:open_source"](str(folder / "af"))
    yield "a source", (source, SOURCE)
    yield "a source's channel", (source.channels[0],)
    yield "a true beat", (beats[0],)
    yield "a step", (signals.steps(sinus=1)[0], STEP)
    yield "a detector's beat", (pmah.Detector(signals.FS).push(counts[:, 0])[0],)
    yield "a classifier", (named["dsp.beat_types:Classifier"](),)

    af = named["dsp.rhythms.af:AfDetector"]()
    changes = [af.add_time(beat.sample / signals.FS) for beat in beats]
    yield "a change of rhythm", (next(filter(None, changes)),)

    for name in pmah.detector_names():
        method = pmah.detector_method(name)
        yield f"the method {name}", (method,)
        yield f"the filter of {name}", (method.filter,)
        yield f"the decision of {name}", (method.decision,)


def _described(value):
    if not inspect.isclass(value):
        return _member(value)
    if hasattr(value, "model_fields"):  # its methods are pydantic's
        return _signature(value)
    return _signature(value) | {"members": _members(value)}


def _members(value, names=None):
    names = names or [name for name in dir(value) if not name.startswith("_")]
    found = {name: _member(getattr(value, name)) for name in names}
    if isinstance(value, tuple):  # so a program may unpack it
        found["as a tuple"] = list(value._fields)
    return found


def _member(value):
    if inspect.isfunction(value) or inspect.ismethod(value) or hasattr(value, "py_func"):
        return _signature(getattr(value, "py_func", value))
    return "attribute"


def _signature(function):
    every = inspect.signature(function).parameters.values()
    plain = [p for p in every if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    plain = [p for p in plain if p.name != "self"]
    return {
        "in order": [p.name for p in plain if p.kind is not p.KEYWORD_ONLY],
        "accepts": [p.name for p in plain if p.kind is not p.POSITIONAL_ONLY],
        "requires": [p.name for p in plain if p.default is p.empty],
        "defaults": {p.name: p.default for p in plain if p.default is not p.empty},
    }

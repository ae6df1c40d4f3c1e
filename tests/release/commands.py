"""The command line, as its help describes it and as its JSON comes out."""

import io
import json
import re
import runpy
import sys
from contextlib import redirect_stdout
from unittest.mock import patch

from tests.release import signals

SINUS_S, VT_S, AF_S, VF_S = 150, 10, 60, 20
EVALUATIONS = {
    **dict.fromkeys(("beats", "transients", "ventricular"), ("--start", 0)),
    **dict.fromkeys(("af", "vf", "alarms"), ()),
    "waves": ("--annotator", "waves"),
}


def run(*arguments):
    """Return what `python -m pmah` prints. It runs in this process, to spare the imports."""
    output, status = io.StringIO(), 0
    with patch.object(sys, "argv", ["pmah", *map(str, arguments)]), redirect_stdout(output):
        try:
            runpy.run_module("pmah", run_name="__main__")
        except SystemExit as end:
            status = end.code
    assert not status, f"pmah {arguments} ended with status {status}"
    return output.getvalue()


def described(*command):
    """Return the arguments and options of a command, and of all those under it."""
    text = run(*command, "--help")
    arguments, options = _entries(text, "Arguments"), _entries(text, "Options")
    flags = {flag: _option(entry) for entry in options for flag in _flags(entry)}
    required = [f"argument {n}" for n, entry in enumerate(arguments, 1) if "required]" in entry]
    required += [_flags(entry)[-1] for entry in options if "required]" in entry]
    own = {
        "arguments": {"in order": ["many" if "..." in e.split()[0] else "one" for e in arguments]},
        "requires": required,
        "options": flags,
    }
    found = {" ".join(["pmah", *command]): own}
    for entry in _entries(text, "Commands"):
        found |= described(*command, entry.split()[0])
    return found


def _entries(text, heading):
    """Return the entries under a heading, each on one line."""
    section = re.search(rf"^{heading}:\n((?: .*\n)+)", text, re.MULTILINE)
    return re.sub(r"\n {3,}", " ", section[1]).splitlines() if section else []


def _form(entry):
    return re.match(r"\s*(-[\w-]+(?:(?:, | / )-[\w-]+)*)( [A-Z<\[]\S*| \S+\|\S+)?", entry)


def _flags(entry):
    return re.findall(r"-[\w-]+", _form(entry)[1])


def _option(entry):
    value = _form(entry)[2]
    facts = {"takes a value": bool(value)}
    if value and "|" in value and not value.isupper():
        facts["accepts"] = value.strip(" <>[]").split("|")
    if variable := re.search(r"env var: (\w+)", entry):
        facts["variable"] = variable[1]
    if default := re.search(r"default: ([^;\]]+)|; (\S+) by default", entry):
        facts["default"] = default[1] or default[2]
    return facts


def analyses(folder):
    """Return the JSON of each command that reads records, given one that has a bit of all."""
    record = folder / "patient"
    counts, beats = signals.patient(sinus=SINUS_S, vt=VT_S, af=AF_S, vf=VF_S)
    signals.write_wfdb(record, counts, ["Ventricular_Flutter_Fib", "True alarm"])
    af_s = SINUS_S + VT_S
    rhythms = {0: "(N", SINUS_S: "(VT", af_s: "(AFIB", af_s + AF_S: "(VF"}
    notes = [(start_s * signals.FS, "+", name) for start_s, name in rhythms.items()]
    signals.annotate(record, "atr", notes + [(beat.sample, beat.label, "") for beat in beats])
    offsets = (-50, -40, -30, -10, 0, 12, 45, 70, 90)
    marks = list(zip(offsets, "(p)(N)(t)", strict=True))
    waves = [(beat.sample + offset, mark, "") for beat in beats[5:50] for offset, mark in marks]
    signals.annotate(record, "waves", waves)

    found = {"analyze": json.loads(run("analyze", record, "--json"))}
    for name, options in EVALUATIONS.items():
        text = run("evaluate", name, folder, *options, "--jobs", 1, "--json")
        found[f"evaluate {name}"] = json.loads(text)
    return found

"""The release's commands, their options and their JSON remain."""

import pytest

from tests.release import commands, signals
from tests.release.compare import losses, shape, shape_losses
from tests.release.released import pinned


def test_commands_keep_their_arguments_options_variables_and_defaults():
    assert losses(pinned("commands"), commands.described()) == []


def test_analyses_keep_their_fields_and_units(tmp_path):
    outputs = commands.analyses(tmp_path)
    shapes = {name: shape(output) for name, output in outputs.items()}
    # The release called beats in AF early. Without those, this ratio has nothing to divide by.
    lost = [each for each in shape_losses(pinned("analyses"), shapes) if ".s_ppv_pct" not in each]
    assert (lost, outputs["evaluate ventricular"]["total"]["s_ppv_pct"]) == ([], None)

    analysis = outputs["analyze"]
    starts_s = {each["kind"]: each["start_s"] for each in reversed(analysis["rhythms"])}
    assert starts_s["vt"] == pytest.approx(commands.SINUS_S, abs=2)
    assert starts_s.keys() >= {"af", "vf"}
    assert {alarm["kind"] for alarm in analysis["alarms"]} >= {"vt", "af", "vf"}
    first, second = (beat["sample"] for beat in analysis["beats"][10:12])
    assert (second - first) / signals.FS == pytest.approx(60 / 72, rel=0.1)
    assert 350 < analysis["intervals"]["qtc_ms"] < 450
    assert 90 < outputs["evaluate beats"]["total"]["se_pct"] <= 100

"""Synthetic scenarios, from sensor processes over the network to alarms."""

from tests.programs import api, eventually, free_port, pmah_json, started

NAMESAKES = (
    "bigeminy",
    "trigeminy",
    "pvc_run",
    "r_on_t",
    "vt",
    "vf",
    "pause",
    "asystole",
    "noise",
    "lead_off",
)
# The step of each scenario, and the alarm that it must raise.
SCENARIOS = {
    'rhythm = "brady", rate = 45': "brady",
    'rhythm = "brady", rate = 33': "extreme_brady",
    'rhythm = "tachy", rate = 130': "tachy",
    'rhythm = "tachy", rate = 165': "extreme_tachy",
    'rhythm = "pvc", share = 0.25, seconds = 60': "pvc_rate",
    'rhythm = "af", seconds = 60': "af",
    'rhythm = "paced"': None,
    'rhythm = "no_capture"': "pacer_not_capturing",
    'rhythm = "paced_standstill"': "asystole",
} | {f'rhythm = "{name}"': name for name in NAMESAKES}


def write_ward(path, steps, calm_s):
    calm = '{{ rhythm = "sinus", seconds = {} }}'.format
    path.write_text(
        "".join(
            f"[[beds]]\nid = {bed}\nscenario = [{calm(calm_s)}, {{ {step} }}, {calm(3600)}]\n"
            for bed, step in enumerate(steps, start=1)
        )
    )
    return path


def test_each_scenario_raises_its_own_alarm_and_no_other_high_one(tmp_path):
    ward = write_ward(tmp_path / "ward.toml", SCENARIOS, calm_s=30)
    [summary] = pmah_json("ward", "--config", ward, "--speed", 20, "--duration", 100, "--port", 0)
    for bed, (step, own) in zip(summary["beds"], SCENARIOS.items(), strict=True):
        kinds = {alarm["kind"] for alarm in bed["alarms"]}
        assert own is None or own in kinds, step
        assert {a["kind"] for a in bed["alarms"] if a["priority"] == "high"} <= {own}, step


def test_a_high_alarm_latches_can_be_paused_and_is_acknowledged(tmp_path):
    ward = write_ward(tmp_path / "ward.toml", ['rhythm = "asystole", seconds = 8'], calm_s=15)
    port = free_port()
    with started("ward", "--config", ward, "--speed", 20, "--port", port):
        [alarm] = eventually(lambda: [a for a in api(port, "alarms") if a["state"] == "latched"])
        assert (alarm["kind"], alarm["audible"]) == ("asystole", True)
        assert not api(port, "beds/1/audio-pause", "POST")["alarms"][0]["audible"]
        assert api(port, "beds/1/audio-pause", "DELETE")["alarms"][0]["audible"]
        assert api(port, f"alarms/{alarm['id']}/acknowledge", "POST")["state"] == "cleared"
        assert "asystole" not in {alarm["kind"] for alarm in api(port, "alarms")}
        measures = eventually(
            lambda: (m := api(port, "beds/1")["measures"]) and m["variability"]["sdnn_ms"] and m
        )
        assert 100 < measures["intervals"]["pr_ms"] < 240

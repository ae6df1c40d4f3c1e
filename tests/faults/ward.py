"""A ward whose nodes are real processes on separate hosts, for tests and benchmarks to break."""

import json
import subprocess
from contextlib import contextmanager

from prometheus_client.parser import text_string_to_metric_families

from pmah import config, scaffold
from pmah.analysis import analyze
from pmah.inputs import open_acquisitions
from service_provider.messages.status import AlarmSummary
from tests.hosts import lan
from tests.programs import PMAH, eventually

PROVIDERS = {"master": [], "standby": ["--standby"]}


class Ward:
    """Has one bed. Its hosts are `master`, `standby`, `sensor` and `spare`."""

    def __init__(self, hosts, path):
        self.hosts = hosts
        self.path = path
        self.processes = {}

    def start(self, *names):
        """Start nodes in turn. A provider is up before the next node starts."""
        for name in names:
            if name in PROVIDERS:
                command = ["provider", *PROVIDERS[name]]
            else:
                command = ["sensor", "--bed", "1", "--device", "2" if name == "spare" else "1"]
            self.processes[name] = self.hosts[name].start(
                [*PMAH, *command, "--config", self.path], stderr=subprocess.DEVNULL
            )
            if name in PROVIDERS:
                self.until(lambda bed: True, name)

    def api(self, path, provider="master", method="GET"):
        return json.loads(self.hosts[provider].fetch(f"http://127.0.0.1:8400/api/{path}", method))

    def bed(self, provider="master"):
        return self.api("beds", provider)[0]

    def until(self, condition, provider="master"):
        """Return the bed as a provider has it, once it meets the condition."""
        return eventually(lambda: condition(bed := self.bed(provider)) and bed)

    def metric(self, name, provider="master"):
        """Return a metric's samples, by the value of the label that is not `bed`."""
        text = self.hosts[provider].fetch("http://127.0.0.1:8400/metrics")
        return {
            next(
                (value for key, value in sample.labels.items() if key != "bed"), None
            ): sample.value
            for family in text_string_to_metric_families(text)
            for sample in family.samples
            if sample.name == name
        }

    def findings(self, provider="master"):
        """Return the counts and the arrhythmia alarms of the bed, once its sensor has left."""
        bed = self.until(lambda bed: bed["link"] == "left", provider)
        alarms = self.api("alarms?cleared=true", provider)
        times = [(a["kind"], a["start_s"], a["end_s"]) for a in alarms if not a["technical"]]
        return bed["samples_received"], bed["beats"], times

    def truth(self):
        """Return what `findings` would, with no network in the way."""
        ward = config.load(self.path)
        [ecg] = open_acquisitions(ward.bed(1), ward.replay.duration)
        result = analyze(ecg, ward.limits)
        alarms = [AlarmSummary.of(alarm) for alarm in result.alarms if not alarm.kind.technical]
        times = [(a.kind, a.start_s, a.end_s) for a in alarms]
        return result.samples, len(result.beats), times


def kinds(bed):
    return {alarm["kind"] for alarm in bed["alarms"]}


@contextmanager
def ward_on_hosts(folder, steps, speed=1, duration=3600):
    """Yield a ward whose patient plays (rhythm, seconds) steps. No node is running yet."""
    scenario = ", ".join(f'{{ rhythm = "{rhythm}", seconds = {s} }}' for rhythm, s in steps)
    path = folder / "ward.toml"
    path.write_text(
        f'[network]\ninterface = "eth0"\n[replay]\nspeed = {speed}\nduration = {duration}\n'
        f"[[beds]]\nid = 1\nscenario = [{scenario}]\n"
    )
    list(scaffold.create(path, beds=1))
    with lan(["master", "standby", "sensor", "spare"]) as hosts:
        yield Ward(hosts, path)

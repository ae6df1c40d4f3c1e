"""The compose file's own commands, each on a host of its own, without a Docker engine."""

import json
import math
import re
import shutil
import signal
import subprocess
import sys
import time
import tomllib
from itertools import product
from pathlib import Path
from urllib.parse import quote

import pytest
import yaml

from tests.hosts import lan
from tests.needs import ROOT, program
from tests.programs import environment, eventually

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
SERVICES = COMPOSE["services"]
BEDS = [name for name in SERVICES if name.startswith("bed")]
DASHBOARD = json.loads((ROOT / "deploy/grafana/dashboards/ward.json").read_text())
WEBHOOK = "http://127.0.0.1:5001/"
ASYSTOLE = """
scenario = [{ rhythm = "sinus", seconds = 12 }, { rhythm = "asystole", seconds = 600 }]
"""


def mounts(service):
    return [volume.split(":")[:2] for volume in service["volumes"]]


def start(name, hosts, folder):
    """Start a service that sees only its own volumes, and the other services by name."""
    service, root = SERVICES[name], folder / "containers" / name
    command = [*service.get("entrypoint", []), *service["command"]]
    for source, target in mounts(service):
        volume = folder / source if source.startswith(".") else folder / "volumes" / source
        if not source.startswith("."):
            volume.mkdir(parents=True, exist_ok=True)
        link = root / Path(target).relative_to("/")
        link.parent.mkdir(parents=True, exist_ok=True)
        link.symlink_to(volume)
    command = [word.replace("=/", f"={root}/") for word in command]
    if name == "alertmanager":
        command[0] = program("prometheus-alertmanager")  # as Debian names it
    names = folder / "hosts"
    names.write_text("".join(f"{host.address} {name}\n" for name, host in hosts.items()))
    # `ip netns exec` gives the command its own mounts, so the machine's /etc/hosts is untouched.
    with_names = ["sh", "-c", 'mount --bind "$0" /etc/hosts && exec "$@"', names, *command]
    workdir = root / Path(service.get("working_dir", "/")).relative_to("/")
    return hosts[name].start(with_names, cwd=workdir, env=variables(name, folder))


def variables(name, folder):
    """Return a service's environment, with its paths inside its own container."""
    own = SERVICES[name].get("environment", {})
    paths = {key: folder / "containers" / name / path.lstrip("/") for key, path in own.items()}
    for path in paths.values():
        path.parent.mkdir(parents=True, exist_ok=True)
    return environment() | paths


def test_the_compose_file_is_valid():
    subprocess.run([program("docker-compose"), "config", "--quiet"], cwd=ROOT, check=True)


def test_the_image_runs_without_root_and_owns_its_volumes():
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"^USER (\S+)", dockerfile, re.MULTILINE) == ["10001"]
    for source, target in mounts(SERVICES["keys"]):
        assert source.startswith(".") or target in dockerfile.split()


def test_the_image_is_given_all_that_builds_a_wheel():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = [
        f"{project['build-system']['build-backend']}.py",
        project["project"]["readme"],
        *project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"],
    ]
    assert {f"!{name}" for name in needed} <= set((ROOT / ".dockerignore").read_text().split())


def test_the_alert_rules():
    for words in (
        "check rules deploy/prometheus/rules.yml",
        "test rules tests/deploy/rules_test.yml",
    ):
        subprocess.run([program("promtool"), *words.split()], cwd=ROOT, check=True)


def test_grafana_is_given_the_dashboard_and_its_source():
    folder = ROOT / "deploy/grafana/provisioning"
    [source] = yaml.safe_load((folder / "datasources/prometheus.yml").read_text())["datasources"]
    [loader] = yaml.safe_load((folder / "dashboards/pmah.yml").read_text())["providers"]
    assert ["./deploy/grafana/dashboards", loader["options"]["path"]] in mounts(SERVICES["grafana"])
    panels = [panel for panel in DASHBOARD["panels"] if "targets" in panel]
    assert {panel["datasource"]["uid"] for panel in panels} == {source["uid"]}


class Ward:
    """Every service but Grafana, and a webhook. The last bed's heart stops."""

    def __init__(self, hosts, folder):
        self.hosts, self.folder = hosts, folder
        shutil.copytree(ROOT / "deploy", folder / "deploy")
        file = folder / "deploy/ward.toml"
        file.write_text(file.read_text().replace("# [nats]\n# url", "[nats]\nurl") + ASYSTOLE)
        assert start("keys", hosts, folder).wait() == 0
        hosts["alertmanager"].start([sys.executable, Path(__file__).with_name("webhook.py")])
        self.processes = {name: start(name, hosts, folder) for name in hosts if name != "keys"}

    def query(self, expression):
        url = f"http://127.0.0.1:9090/api/v1/query?query={quote(expression)}"
        return json.loads(self.hosts["prometheus"].fetch(url))["data"]["result"]

    def notified(self, **labels):
        alerts = json.loads(self.hosts["alertmanager"].fetch(WEBHOOK))
        return [alert for alert in alerts if labels.items() <= alert["labels"].items()]

    def healthy(self, name):
        _, *words = SERVICES[name]["healthcheck"]["test"]
        command = [*self.hosts[name].prefix, *(word.replace("$$", "$") for word in words)]
        done = subprocess.run(command, env=variables(name, self.folder), capture_output=True)
        return done.returncode == 0

    def api(self, user, path, method="GET", host="provider"):
        password = (self.folder / f"volumes/{user}-password/password").read_text().strip()
        url = f"http://{user}:{password}@127.0.0.1:8400/api/{path}"
        return json.loads(self.hosts[host].fetch(url, method))


@pytest.fixture(scope="module")
def ward(tmp_path_factory):
    program("prometheus")
    program("nats-server")
    with lan(name for name in SERVICES if name != "grafana") as hosts:
        yield Ward(hosts, tmp_path_factory.mktemp("compose"))


def test_every_bed_reaches_prometheus(ward):
    def connected():
        series = ward.query("pmah_sensor_connected == 1")
        return {(s["metric"]["instance"], f"bed{s['metric']['bed']}") for s in series}

    expected = set(product(["provider:8400", "standby:8400"], BEDS))
    eventually(lambda: connected() == expected, "every bed, twice")
    for bed in BEDS:
        keys = ward.folder / "containers" / bed / "ward" / "keys"
        assert [key.relative_to(keys) for key in keys.glob("*/*")] == [Path(bed, "bed.key")]
    for provider in ("provider", "standby"):
        assert any((ward.folder / f"volumes/{provider}-record").iterdir())


@pytest.mark.parametrize("host", ["provider", "standby"])
def test_each_beds_container_carries_all_its_signals(ward, host):
    def kinds():
        beds = ward.api("operator", "beds", host=host)
        return [{each["kind"] for each in bed["signals"]} for bed in beds]

    expected = [{"pleth", "abp", "resp", "spo2"}, set(), {"pleth", "resp", "spo2"}, set()]
    eventually(lambda: kinds() == expected, "every signal")


def test_the_central_station_shows_two_providers_as_one_ward(ward):
    def links():
        return [(bed["id"], bed["link"]) for bed in ward.api("operator", "beds", host="central")]

    expected = [(f"Ward:{number}", "connected") for number in range(1, len(BEDS) + 1)]
    eventually(lambda: links() == expected, "every bed, once")
    with pytest.raises(ConnectionError):
        ward.hosts["central"].fetch("http://127.0.0.1:8400/api/beds")


def test_every_query_of_the_dashboard_returns_data(ward):
    def has_data(expression):
        series = ward.query(expression.replace("$__rate_interval", "4s"))
        return any(math.isfinite(float(each["value"][1])) for each in series)

    queries = [t["expr"] for panel in DASHBOARD["panels"] for t in panel.get("targets", [])]
    assert queries
    for query in queries:
        eventually(lambda query=query: has_data(query), query)


def test_every_node_is_healthy_and_a_stopped_sensor_is_not(ward):
    for name in ("provider", "standby", "central", *BEDS):
        eventually(lambda name=name: ward.healthy(name), name)
    ward.processes["bed1"].send_signal(signal.SIGSTOP)
    eventually(lambda: not ward.healthy("bed1"), "the check to fail")
    ward.processes["bed1"].send_signal(signal.SIGCONT)


def test_an_asystole_is_notified_once_and_a_dead_provider_too(ward):
    eventually(lambda: ward.notified(kind="asystole"), "the asystole at the webhook")
    eventually(lambda: len(ward.query('pmah_alarm_active{kind="asystole"} == 1')) == 2, "both")
    [alarm] = [a for a in ward.api("operator", "alarms") if a["kind"] == "asystole"]
    acknowledge = f"alarms/{alarm['id']}/acknowledge"
    with pytest.raises(ConnectionError):
        ward.api("prometheus", "patients")
    assert ward.api("operator", acknowledge, "POST")["acknowledged_by"] == "operator"

    earlier = len(ward.notified(alertname="ProviderDown"))  # while it was starting
    ward.processes["provider"].kill()
    down = {"status": "firing", "summary": "The provider at provider:8400 does not answer"}
    eventually(
        lambda: any(
            down == {"status": alert["status"], **alert["annotations"]}
            for alert in ward.notified(alertname="ProviderDown")[earlier:]
        ),
        "the dead provider at the webhook",
    )
    assert not ward.healthy("provider")
    [alert] = ward.notified(kind="asystole")
    assert (alert["status"], alert["annotations"]["summary"]) == ("firing", "Bed 4: asystole")


def test_the_pager_is_told_of_true_ends_alone_and_the_heartbeat_stops_with_prometheus(tmp_path):
    """A file stands in for the providers' metrics."""
    shutil.copytree(ROOT / "deploy", tmp_path / "deploy")
    (tmp_path / "volumes/prometheus-password").mkdir(parents=True)
    (tmp_path / "volumes/prometheus-password/password").write_text("unchecked")
    program("prometheus")

    def report(vf):
        series = 'pmah_alarm_active{{bed="1",kind="{}",priority="high"}} {}\n'.format
        (tmp_path / "new").write_text(series("asystole", 1) + series("vf", vf))
        (tmp_path / "new").rename(tmp_path / "metrics")

    def told(path="/", **labels):
        alerts = json.loads(hosts["alertmanager"].fetch(WEBHOOK))
        return [a for a in alerts if a["path"] == path and labels.items() <= a["labels"].items()]

    def held():
        return json.loads(hosts["alertmanager"].fetch("http://127.0.0.1:9093/api/v2/alerts"))

    with lan(["provider", "standby", "prometheus", "alertmanager"]) as hosts:
        report(vf=1)
        server = [sys.executable, "-m", "http.server", "8400"]
        hosts["provider"].start(server, cwd=tmp_path, stderr=subprocess.DEVNULL)
        hosts["alertmanager"].start([sys.executable, Path(__file__).with_name("webhook.py")])
        start("alertmanager", hosts, tmp_path)
        prometheus = start("prometheus", hosts, tmp_path)
        eventually(lambda: told(kind="vf") and told("/heartbeat"), "the alarm and the heartbeat")
        report(vf=0)
        eventually(lambda: told(alertname="BedAlarmEnded"), "its end")
        eventually(lambda: len([a for a in held() if a["labels"].get("kind") == "vf"]) == 1)
        report(vf=1)
        eventually(lambda: len(told(alertname="BedAlarm", kind="vf")) == 2, "its return")

        prometheus.kill()
        eventually(lambda: not held(), "every alert to expire")
        time.sleep(2)  # twice the group_interval, so that this follows what their expiry sends
        add = "--alertmanager.url=http://127.0.0.1:9093 alert add alertname=Last"
        assert hosts["alertmanager"].start([program("amtool"), *add.split()]).wait() == 0
        eventually(lambda: told(alertname="Last"), "the last alert")
        assert {alert["status"] for alert in told() + told("/heartbeat")} == {"firing"}
        assert [alert["labels"]["kind"] for alert in told(alertname="BedAlarmEnded")] == ["vf"]
        assert told("/heartbeat") == told("/heartbeat", alertname="Heartbeat")
        assert not told(alertname="Heartbeat")

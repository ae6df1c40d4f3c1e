"""The compose file's own commands, each on a host of its own, without a Docker engine."""

import json
import math
import re
import shutil
import subprocess
import sys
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
    return hosts[name].start(with_names, cwd=workdir, env=environment())


def test_the_compose_file_is_valid():
    subprocess.run([program("docker-compose"), "config", "--quiet"], cwd=ROOT, check=True)


def test_the_image_runs_without_root_and_owns_its_volumes():
    dockerfile = (ROOT / "Dockerfile").read_text()
    assert re.findall(r"^USER (\S+)", dockerfile, re.MULTILINE) == ["10001"]
    for source, target in mounts(SERVICES["keys"]):
        assert source.startswith(".") or target in dockerfile.split()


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


def test_an_asystole_is_notified_once_and_a_dead_provider_too(ward):
    eventually(lambda: ward.notified(kind="asystole"), "the asystole at the webhook")
    eventually(lambda: len(ward.query('pmah_alarm_active{kind="asystole"} == 1')) == 2, "both")
    [alarm] = [a for a in ward.api("prometheus", "alarms") if a["kind"] == "asystole"]
    acknowledge = f"alarms/{alarm['id']}/acknowledge"
    with pytest.raises(ConnectionError):
        ward.api("prometheus", acknowledge, "POST")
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
    [alert] = ward.notified(kind="asystole")
    assert (alert["status"], alert["annotations"]["summary"]) == ("firing", "Bed 4: asystole")

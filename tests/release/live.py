"""A tour of a running ward: every route, feed, metric and message, with something in each."""

import json
import re
import socket

from prometheus_client.parser import text_string_to_metric_families

from tests.programs import PATIENCE_S, eventually
from tests.release.compare import shape
from tests.release.receivers import hl7_fields
from tests.release.ward import PATIENT, SUBJECT, Ward

CENTRAL_BED = "East-2:2"
SNIFFED = 60  # datagrams, which take 2 s
BOUNDS = {"minimum": "at least", "maximum": "at most", "maxLength": "at most"}


def tour(folder):
    """Return what was said. Each step waits for its subject, so each tour meets every field."""
    ward = Ward(folder)
    with (
        ward.outputs() as outputs,
        ward.start("ward", "--json") as running,
        ward.start("central", "--port", ward.ports["central"]) as showing,
    ):
        provider, central = ward.station(running), ward.station(showing, "central")
        _fill(provider)
        sniffed = _sniff(ward)
        _read(provider)
        _act(provider)
        _visit(central)
        found = {
            "interfaces": {
                "provider": _routes(provider),
                "central": _routes(central),
                "metrics": _metrics(ward, provider),
                "streams": outputs.broker.streams(),
            },
            "messages": _published(outputs.broker) | _notices(outputs) | sniffed,
            "scrape": provider.request("GET", "/metrics").text,
        }
        _rearrange(provider)
        running.terminate()
        found["messages"]["ward --json"] = [json.loads(running.communicate(timeout=PATIENCE_S)[0])]
    return found | {"provider": provider.answers, "central": central.answers}


def shapes(seen, part):
    """Return the shapes of the provider's answers, the central station's, or the messages."""
    return {name: shape(answers) for name, answers in sorted(seen[part].items())}


def _fill(station):
    """Wait for an episode, for alarms in each state, and for every measure."""
    station.alarm(2, "tachy", "active")
    station.ask("POST /api/patients", status=201, json={"bed": 2, "patient": PATIENT})
    station.alarm(1, "vt", "latched")
    station.alarm(4, "lead_off", "active")
    alarm = station.alarm(2, "tachy", "active")
    station.ask("POST /api/alarms/{}/acknowledge", alarm["id"])

    def measured():
        bed = station.ask("GET /api/beds/{}", 2)
        return shape(bed).get("measures.variability.lf_ms2") == "number"

    eventually(measured, "two minutes of measures")


def _read(station):
    for route in ("/", "/healthz", "/metrics", "/api/session", "/api/beds", "/api/network"):
        station.ask(f"GET {route}")
    station.ask("GET /api/patients")
    station.ask("GET /api/alarms", params={"cleared": "true"})
    for bed in (1, 2):
        station.ask("GET /api/beds/{}", bed)
        station.ask("GET /api/beds/{}/limits", bed)
        eventually(lambda bed=bed: (station.ask("GET /api/beds/{}/stay", bed)["last_s"] or 0) > 60)
        station.ask("GET /api/beds/{}/alarms", bed, params={"limit": 50, "offset": 0})
        station.ask("GET /api/beds/{}/trend", bed, params={"start_s": 0, "end_s": 600})
    station.ask("GET /api/beds/{}/signal", 1, params={"start_s": 10, "end_s": 12})
    station.ask("GET /api/beds/{}/signal", 1, params={"start_s": 0, "end_s": 60, "points": 10})
    station.ask("GET /api/beds/{}/export", 3, params={"format": "csv", "start_s": 0, "end_s": 5})
    station.ask("GET /api/beds/{}/report", 3)
    station.watch("2")


def _act(station):
    station.ask("POST /api/beds/{}/audio-pause", 2)
    station.ask("DELETE /api/beds/{}/audio-pause", 2)
    station.ask("PUT /api/beds/{}/limits", 4, json={"brady": 44.5})
    station.ask("PUT /api/beds/{}/limits", 4, status=422, json={"brady": 1})
    station.ask("GET /api/beds/{}", 99, status=404)
    station.ask("GET /api/session", user="visitor", headers={"Host": "east.example"})
    station.ask("GET /api/session", user=None, status=401)
    station.ask("POST /api/beds/{}/audio-pause", 2, user="visitor", status=403)
    station.ask("POST /api/patients", status=409, json={"bed": 2, "patient": PATIENT})


def _rearrange(station):
    [patient] = (each["id"] for each in station.ask("GET /api/patients"))
    station.ask("PUT /api/patients/{}", patient, status=204, json={"name": "Test Patient"})
    station.ask("POST /api/patients/{}/move", patient, status=204, json={"bed": 3})
    station.ask("POST /api/patients/{}/discharge", patient, status=204)
    station.ask("DELETE /api/patients/{}", patient, status=204)


def _visit(central):
    alarm = central.alarm("East-2:1", "vt", "latched")
    central.ask("POST /api/alarms/{}/acknowledge", alarm["id"])
    central.ask("POST /api/beds/{}/audio-pause", CENTRAL_BED)
    central.ask("DELETE /api/beds/{}/audio-pause", CENTRAL_BED)
    for route in ("/", "/healthz", "/api/session", "/api/beds"):
        central.ask(f"GET {route}")
    central.ask("GET /api/alarms", params={"cleared": "true"})
    central.watch(CENTRAL_BED)


def _published(broker):
    """Return the messages of each subject: the station's requests too, and replies to ours."""
    found = {
        f"nats {topic}": eventually(lambda topic=topic: broker.heard(f"{SUBJECT}.{topic}"), topic)
        for topic in ("vitals", "beats", "alarms", "traces")
    }
    vitals = found["nats vitals"][-1]["body"]
    requests = f"{SUBJECT}.requests.{vitals['provider']}"
    for request in broker.heard(requests):
        found.setdefault(f"nats request {request['body']['do']}", []).append(request["body"])
    name = next(a["name"] for a in _alarms(found) if a["alarm"]["kind"] == "asystole")
    found["nats reply"] = [
        broker.ask(requests, do="acknowledge", bed=1, name=name, by="nurse"),
        broker.ask(requests, do="pause_audio", bed=2, paused=True, by="nurse"),
        broker.ask(requests, do="pause_audio", bed=99, paused=True, by="nurse"),
        broker.ask(requests, do="lease", beds=[1, 2]),
    ]

    def acknowledged():
        found["nats alarms"] = broker.heard(f"{SUBJECT}.alarms")
        return any(each["acknowledged_by"] for each in _alarms(found))

    eventually(acknowledged, "an acknowledgement at the broker")
    return found


def _alarms(published):
    return [message["body"] for message in published["nats alarms"]]


def _notices(outputs):
    """Wait for the messages that have the patient, an end and an acknowledgement."""

    def posted(field):
        return shape(list(outputs.webhook)).get(field, "null") != "null"

    for field in ("body.patient", "body.alarm.end_s", "body.alarm.acknowledged_by"):
        eventually(lambda field=field: posted(field), f"a notice with {field}")

    def sent(kind, field):
        every = map(hl7_fields, list(outputs.hl7))
        return [m for m in every if m["MSH-9"].startswith(kind) and {field, "PID-7"} <= m.keys()]

    return {
        "webhook": list(outputs.webhook),
        "hl7 alarm": eventually(lambda: sent("ORU^R40", "OBX5-16"), "an acknowledgement in HL7"),
        "hl7 rate": eventually(lambda: sent("ORU^R01", "OBX2-5"), "a rate in HL7"),
    }


def _sniff(ward):
    """Listen with bed 2's key alone, until enough beats have gone by."""
    ward_key = ward.secrets / "east.key"
    settings = ward.file.read_text(encoding="utf-8").replace(ward_key.name, "absent.key")
    (listener := ward.folder / "listener.toml").write_text(settings, encoding="utf-8")
    with ward.start("sniff", "--config", listener, "--bed", 2, "--json") as process:
        lines = [process.stdout.readline() for _ in range(SNIFFED)]
        process.terminate()
        *datagrams, report = map(json.loads, [*lines, *process.stdout])
    return {"sniff --json datagram": datagrams, "sniff --json report": [report]}


def _metrics(ward, station):
    """Return each family's type and labels, once a bad datagram has given the drops theirs."""
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 0)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        sender.sendto(b"junk", ("239.192.8.1", ward.ports["multicast"]))

    def scrape():
        text = station.request("GET", "/metrics").text
        return "pmah_datagrams_dropped_total{" in text and text

    families = text_string_to_metric_families(eventually(scrape, "a dropped datagram"))
    return {family.name: _family(family) for family in families}


def _family(family):
    labels = [sample.labels for sample in family.samples]
    found = {
        "type": family.type,
        "series": {"accepts": sorted({sample.name for sample in family.samples})},
        "labels": {"accepts": sorted({name for each in labels for name in each})},
    }
    if family.type == "histogram":
        found["buckets"] = {"accepts": sorted({each["le"] for each in labels if "le" in each})}
    if family.name == "pmah_alarm_active":
        found["alarms"] = {"accepts": sorted({"{kind} {priority}".format(**x) for x in labels})}
    return found


def _routes(station):
    """Return what each route takes, from the OpenAPI description."""
    document = station.request("GET", "/api/openapi.json").json()
    schemas = document.get("components", {}).get("schemas", {})
    return {
        f"{method.upper()} {re.sub(r'{[^/]*}', '{}', path)}": _operation(operation, schemas)
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def _operation(operation, schemas):
    query = [each for each in operation.get("parameters", []) if each["in"] == "query"]
    found = {
        "requires": [each["name"] for each in query if each["required"]],
        "query": {each["name"]: _input(each["schema"], schemas) for each in query},
    }
    if body := operation.get("requestBody"):
        found["body"] = _input(body["content"]["application/json"]["schema"], schemas)
    return found


def _input(schema, schemas):
    schema = schema | schema.get("anyOf", [{}])[0]  # the other is null
    schema = schemas.get(schema.get("$ref", "").rpartition("/")[2], {}) | schema
    found = {key: schema[key] for key in ("type", "default") if key in schema}
    if schema["type"] in ("integer", "number", "string"):
        found |= {BOUNDS[key]: schema[key] for key in BOUNDS if key in schema}
    if "enum" in schema:
        found["accepts"] = schema["enum"]
    if fields := schema.get("properties"):
        found["requires"] = schema.get("required", [])
        found["fields"] = {name: _input(each, schemas) for name, each in fields.items()}
    return found

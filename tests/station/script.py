"""A feed that a test writes."""

import json

# A socket that the test feeds, and that repeats its last status as a provider would.
SOCKET = """
window.WebSocket = class {
    static OPEN = 1;
    readyState = 1;
    constructor() { window.socket = this; }
    send(text) { window.wish = JSON.parse(text); }
    close() {}
};
window.delayS = 0;
window.feed = message => {
    if (message.type === "status") window.latest = message;
    const sent_s = performance.now() / 1000 - delayS;
    socket.onmessage?.({ data: JSON.stringify({ ...message, sent_s }) });
};
setInterval(() => window.latest && feed(latest), 300);
"""


def feed(page, kind, beds, **more):
    message = json.dumps({"type": kind, "beds": beds, **more})
    page.evaluate("text => feed(JSON.parse(text))", message)


def bed(name, alarms=(), **changes):
    status = {"id": name, "link": "connected", "rate": 70, "time_s": 100, "stay_start_s": 0}
    return status | {"alarms": [a | {"id": f"{name}-{a['kind']}"} for a in alarms]} | changes


def alarm(kind, priority, start_s, **changes):
    usual = {"state": "active", "audible": True, "reason": "why"}
    return usual | {"kind": kind, "priority": priority, "start_s": start_s} | changes

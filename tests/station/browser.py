"""A running ward, and pages of its station in headless Chromium."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.needs import program
from tests.programs import PATIENCE_S, api, eventually, free_port_pair, started

DESKTOP = {"width": 1600, "height": 900}
TABLET = {"width": 1024, "height": 768}
PHONE = {"width": 375, "height": 667}
CYAN, RED, YELLOW, GREEN = [79, 216, 247], [255, 92, 92], [245, 233, 140], [61, 220, 132]
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]

# The columns of a canvas that hold some of the green trace.
INKED = """canvas => {
    const { width, height } = canvas, columns = new Set();
    const pixels = canvas.getContext("2d").getImageData(0, 0, width || 1, height || 1).data;
    for (let i = 0; i < pixels.length; i += 4)
        if (pixels[i + 1] > pixels[i] + 60) columns.add(i / 4 % width);
    return [...columns];
}"""

HAS_HUE = """(canvas, colour) => {
    const { width, height } = canvas, most = Math.max(...colour);
    const pixels = canvas.getContext("2d").getImageData(0, 0, width || 1, height || 1).data;
    for (let i = 0; i < pixels.length; i += 4) {
        const share = Math.max(pixels[i], pixels[i + 1], pixels[i + 2]) / most;
        const isNear = (value, n) => Math.abs(pixels[i + n] - share * value) < 6;
        if (share > 0.6 && colour.every(isNear)) return true;
    }
    return false;
}"""

# Drawing 60 frames a second, with no graphics card, would cost more than all the rest.
FEW_FRAMES = "window.requestAnimationFrame = f => setTimeout(() => f(performance.now()), 150);"

# Counts the pulses of the sound that is looping.
LISTEN = """{
    const { start, stop } = AudioBufferSourceNode.prototype;
    AudioBufferSourceNode.prototype.start = function () {
        let pulses = 0, last = -Infinity;
        this.buffer.getChannelData(0).forEach((value, i) => {
            if (value && i - last > 100) pulses++;
            if (value) last = i;
        });
        window.pulses = pulses;
        start.call(this);
    };
    AudioBufferSourceNode.prototype.stop = function () { window.pulses = 0; stop.call(this); };
}"""

expect.set_options(timeout=1000 * PATIENCE_S)


@contextmanager
def chromium(*flags):
    """The whole browser will do, but it takes ten times as long as its shell to open a page."""
    path = shutil.which("chromium-headless-shell") or program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=[*FLAGS, *flags])


@contextmanager
def ward(*arguments, port=None):
    """Run `pmah ward` until every bed has its sensor. Give the port and the process."""
    port = port or free_port_pair()
    with started("ward", "--port", port, *arguments) as process:

        def connected():
            assert process.poll() is None, process.stderr.read()
            return all(bed["link"] == "connected" for bed in api(port, "beds"))

        eventually(connected, "the sensors")
        yield port, process


@contextmanager
def station(browser, port, route="", viewport=DESKTOP, script="", **options):
    """Open a page at a route such as "bed/1", or at a path. An uncaught error fails the test."""
    with browser.new_context(viewport=viewport, **options) as context:
        page, errors = context.new_page(), []
        page.set_default_timeout(1000 * PATIENCE_S)
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.add_init_script(FEW_FRAMES + script)
        page.goto(f"http://127.0.0.1:{port}{'' if route.startswith('/') else '/#/'}{route}")
        yield page
        assert not errors, errors


def inked_in(canvas, colour):
    """Tell whether any pixel of a canvas has much of a colour's hue."""
    return canvas.evaluate(HAS_HUE, colour)


def hears(page, pulses):
    eventually(lambda: page.evaluate("window.pulses") == pulses, f"a burst of {pulses}")


def request(page, method, path, body=None):
    """Call the API as the page does, and return the answer."""
    arguments = [method, f"/api/{path}", *([] if body is None else [body])]
    return page.evaluate("async a => (await import('/station/api.js')).send(...a)", arguments)

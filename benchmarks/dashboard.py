"""The dashboard in Chromium: a new tab, redraws, a class of 30, and memory after 100 tabs. All on loopback."""

import argparse
import asyncio
import json
import re
import shutil
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright
from tools import BIN, hardware
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

SLIDERS = ("fv-t-fft", "fv-amplitude-slider", "fv-f1dot-slider")
# From the key press, through the new headline, to the second frame after it: the plots are painted in the first.
WATCH = """headline => { window.redrawn = new Promise((resolve) => {
  let pressed;
  document.addEventListener("keydown", () => { pressed = performance.now(); }, {once: true, capture: true});
  const frame = (next) => requestAnimationFrame(next);
  const done = () => setTimeout(() => resolve(performance.now() - pressed));
  const observer = new MutationObserver(() => { observer.disconnect(); frame(() => frame(done)); });
  observer.observe(headline, {childList: true});
}); }"""


def redraw_ms(page: Page, slider: str, key: str = "ArrowRight") -> float:
    """Move a slider by one step, and wait for the result to be painted."""
    page.locator(f".{slider} input").focus()
    page.locator(".fv-headline").evaluate(WATCH)
    page.keyboard.press(key)
    return float(page.evaluate("window.redrawn"))


def walk(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Every node of the page's tree."""
    yield node
    for child in node["children"]:
        yield from walk(child)


async def student(url: str, number: int, changes: int, waits: list[float]) -> None:
    """A tab that speaks Bokeh's protocol by hand, and moves a slider every 10 s."""
    rng, html = np.random.default_rng(number), (await AsyncHTTPClient().fetch(url)).body.decode()
    token = re.search(r'"token":\s*"([^"]+)"', html)
    socket = await websocket_connect(
        f"ws{url[4:]}ws", subprotocols=["bokeh", token[1] if token else ""], max_message_size=2**26
    )

    async def send(kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(rng.integers(2**60)), "msgtype": kind}, {}, content):
            await socket.write_message(json.dumps(part))

    async def until(text: str) -> str:
        while not (isinstance(message := await asyncio.wait_for(socket.read_message(), 30), str) and text in message):
            assert message is not None and '"ERROR"' not in str(message)[:200], (
                "the server closed the tab or reported an error"
            )
        return message

    async def tell(name: str, **values: Any) -> None:
        event = {"type": "event", "name": name, "values": {"type": "map", "entries": list(values.items())}}
        await send("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}]})

    await until("ACK")
    await send("PULL-DOC-REQ", {})
    root = json.loads(await until("fv-headline"))["doc"]["roots"][0]
    nodes = list(walk(json.loads(root["attributes"]["data"]["attributes"]["content"])["tree"]))
    await tell("document_ready")
    pause_s = rng.uniform(0, 10)
    for change in range(changes):
        with suppress(TimeoutError):  # Meanwhile the efficiency curve streams in.
            await asyncio.wait_for(until("no such text"), pause_s)
        slider = next(node for node in nodes if SLIDERS[(number + change) % 3] in node["classes"])
        others = [str(value) for value in range(slider["start"], slider["end"]) if str(value) != slider["value"]]
        slider["value"], started = str(rng.choice(others)), time.perf_counter()
        data = {"type": "map", "entries": [["id", slider["id"]], ["value", slider["value"]]]}
        await tell("data_event", model={"id": root["id"]}, data=data)
        await until('"image"')
        waits.append(time.perf_counter() - started)
        pause_s = max(0.1, 10 - waits[-1])
    socket.close()


async def crowd(url: str, count: int, changes: int, waits: list[float], gap_s: float) -> None:
    """Students who arrive one after another."""

    async def late(number: int) -> None:
        await asyncio.sleep(gap_s * number)
        await student(url, number, changes, waits)

    await asyncio.gather(*map(late, range(count)))


def main() -> None:
    """Start a server, measure, and stop it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the single tab")
    quick = parser.parse_args().quick
    server = subprocess.Popen([BIN / "fivevec", "--port", "0", "--no-browser"], stdout=subprocess.PIPE, text=True)
    try:
        assert server.stdout is not None
        url, process = server.stdout.readline().split()[3], psutil.Process(server.pid)
        print(hardware())
        if not quick:
            memory(url, process)
        with sync_playwright() as playwright:
            browser, opening = (
                playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"]),
                [],
            )
            for _ in range(5):
                page, started = browser.new_page(viewport={"width": 1366, "height": 768}), time.perf_counter()
                page.goto(url, wait_until="commit")
                page.locator(".fv-plot canvas").nth(4).wait_for(state="attached")
                opening.append(time.perf_counter() - started)
                if len(opening) < 5:
                    page.close()
            print(f"A new tab, empty browser cache: median {np.median(opening):.1f} s, worst {max(opening):.1f} s")
            for slider in SLIDERS:
                times = [(page.wait_for_timeout(400), redraw_ms(page, slider))[1] for _ in range(12)]
                print(f"Redraw after {slider}: median {np.median(times):.0f} ms, worst {max(times):.0f} ms", flush=True)
            if not quick:
                classroom(url, page, process)
            browser.close()
    finally:
        server.kill()


def classroom(url: str, page: Page, process: psutil.Process) -> None:
    """29 scripted tabs and the real one."""
    waits, seen, peak = list[float](), [], 0
    thread = threading.Thread(target=lambda: asyncio.run(crowd(url, 29, 6, waits, 0.7)))
    thread.start()
    while thread.is_alive():
        page.wait_for_timeout(10_000)
        seen.append(redraw_ms(page, SLIDERS[len(seen) % 3], "ArrowLeft") / 1e3)
        peak = max(peak, process.memory_info().rss)
    print(
        f"30 clients, {len(waits)} of {29 * 6} scripted redraws done: median {np.median(waits):.2f} s, "
        f"95% under {np.quantile(waits + seen, 0.95):.2f} s"
    )
    print(f"  the real browser's worst {max(seen):.2f} s; the server's memory {peak / 1e9:.2f} GB", flush=True)


def memory(url: str, process: psutil.Process) -> None:
    """Open and close ten tabs, then ninety more."""
    sizes = []
    for count in (10, 90):
        asyncio.run(crowd(url, count, 0, [], 0.7))
        time.sleep(30)
        sizes.append(process.memory_info().rss)
    print(f"Memory after 100 tabs over that after 10: {sizes[1] / sizes[0]:.2f} ({sizes[1] / 1e6:.0f} MB)")


if __name__ == "__main__":
    main()

"""The dashboard in Chromium: a new tab, redraws, a class of 30, and memory after 100 tabs. All on loopback."""

import argparse
import asyncio
import itertools
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from playwright.sync_api import Browser, Page, Playwright, sync_playwright
from tools import hardware
from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

SLIDERS = ("fv-t-fft", "fv-amplitude-slider", "fv-f1dot-slider")
ROUNDS = 10
FIVE_PLOTS = (
    "[...window.Bokeh?.index?.all_views() ?? []].filter(view => view.canvas && view.has_finished()).length >= 5"
)
# From the key press, through the new headline, to the second frame after it: the plots are painted in the first.
WATCH = """headline => { window.redrawn = new Promise((resolve) => {
  let pressed;
  document.addEventListener("keydown", () => { pressed = performance.now(); }, {once: true, capture: true});
  const frame = (next) => requestAnimationFrame(next);
  const done = () => setTimeout(() => resolve(performance.now() - pressed));
  const observer = new MutationObserver(() => { observer.disconnect(); frame(() => frame(done)); });
  observer.observe(headline.shadowRoot ?? headline, {childList: true, subtree: true});
}); }"""
DEEP_TEXT = """function text(node) {
  return node.nodeType === 3 ? node.data : [...(node.shadowRoot ?? node).childNodes].map(text).join("");
}"""


@contextmanager
def server(commit: str | None = None, options: Sequence[str] = ()) -> Iterator[tuple[str, psutil.Process]]:
    """The URL and the process of this checkout's server, or of an earlier commit's."""
    environment = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        if commit:
            archive = subprocess.check_output(["git", "archive", commit], cwd=Path(__file__).parent.parent)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
            for name in ("assets", "dashboards"):
                Path(folder, name).rename(Path(folder, f"fivevec_{name}"))
            environment["PYTHONPATH"] = folder
        command = [sys.executable, "-m", "fivevec_cli", "--port", "0", "--no-browser", *options]
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True)
        try:
            assert process.stdout is not None
            yield process.stdout.readline().split()[3], psutil.Process(process.pid)
        finally:
            process.kill()


def chromium(playwright: Playwright) -> Browser:
    """The system's own."""
    return playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])


def new_tab(browser: Browser, url: str) -> tuple[Page, float]:
    """A tab with an empty cache, and the milliseconds until its first five plots are there."""
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    started = time.perf_counter()
    page.goto(url, wait_until="commit")
    page.wait_for_function(FIVE_PLOTS, polling=25)
    return page, 1e3 * (time.perf_counter() - started)


def redraw_ms(page: Page, slider: str, key: str = "ArrowRight") -> float:
    """Move a slider by one step, and wait for the result to be painted."""
    page.locator(f".{slider}").get_by_role("slider").focus()
    page.locator(".fv-headline").evaluate(WATCH)
    page.keyboard.press(key)
    return float(page.evaluate("window.redrawn"))


def single_tab(browser: Browser, urls: dict[str, str]) -> None:
    """The servers take turns. Each round starts from another seed, so that no redraw comes from a cache."""
    times: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for seed in range(ROUNDS):
        for name, url in urls.items():
            page, opening_ms = new_tab(browser, url)
            times["a new tab"][name].append(opening_ms)
            page.goto(f"{url}?seed={seed + 2}")
            page.get_by_text("200 injections").wait_for()
            for slider in SLIDERS:
                for _ in range(4):
                    page.wait_for_timeout(400)
                    times[f"a redraw after {slider}"][name].append(redraw_ms(page, slider))
            page.close()
    for measure, by_server in times.items():
        medians = {name: np.median(values) for name, values in by_server.items()}
        figures = ", ".join(f"{name} {median:.0f} ms" for name, median in medians.items())
        now, *before = medians.values()
        print(f"Median for {measure}: {figures}" + "".join(f"; ratio {now / one:.2f}" for one in before), flush=True)


def long_list(browser: Browser, folder: Path) -> None:
    """Sort, filter and open rows of a campaign. Each time runs from the user's action to its result on the page."""
    with server(options=["--data-dir", str(folder.parent)]) as (url, _):
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(f"{url}?view=inspect&campaign={folder.name}/")
        rows = page.locator(".fv-campaign-list tbody tr")
        title = page.get_by_text(re.compile("^List: "))
        rows.first.wait_for()
        print(title.inner_text())
        verdicts = itertools.cycle(["instrumental", "all candidates"])
        steps = {
            "sorting": (page.locator(".fv-campaign-list th button", has_text="First CR").click, rows.nth(1)),
            "opening a row": (
                rows.locator("xpath=self::*[not(@aria-current)]").first.click,
                page.locator(".fv-headline"),
            ),
            "filtering": (lambda: page.locator(".fv-only select").select_option(label=next(verdicts)), title),
        }
        for name, (act, watched) in steps.items():
            times = []
            for _ in range(ROUNDS):
                page.wait_for_timeout(1500)
                before = watched.evaluate(DEEP_TEXT)
                started = time.perf_counter()
                act()
                while watched.evaluate(DEEP_TEXT) == before:
                    page.wait_for_timeout(10)
                times.append(time.perf_counter() - started)
            print(f"  {name}: median {np.median(times):.2f} s, longest {max(times):.2f} s", flush=True)


def models_in(value: Any) -> Iterator[dict[str, Any]]:
    """Every Bokeh model that a piece of a serialised document defines."""
    if isinstance(value, dict) and "attributes" in value:
        yield value
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from models_in(part)


@dataclass
class Timings:
    """When each tab had its page, and when each redraw was asked for and how long it took, in seconds."""

    opened: list[float] = field(default_factory=list)
    redraws: list[tuple[float, float]] = field(default_factory=list)


async def student(url: str, number: int, changes: int, timings: Timings) -> None:
    """A tab that speaks Bokeh's protocol by hand, and moves a slider every 10 s."""
    rng = np.random.default_rng(number)
    html = (await AsyncHTTPClient().fetch(url)).body.decode()
    (token,) = re.findall(r'"token":\s*"([^"]+)"', html)
    socket = await websocket_connect(f"ws{url[4:]}ws", subprotocols=["bokeh", token], max_message_size=2**26)

    async def send(kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(rng.integers(2**60)), "msgtype": kind}, {}, content):
            await socket.write_message(json.dumps(part))

    async def until(text: str) -> str:
        while not (isinstance(message := await asyncio.wait_for(socket.read_message(), 120), str) and text in message):
            assert message is not None, "the server closed the tab"
            assert '"ERROR"' not in str(message)[:200], "the server reported an error"
        return message

    await until("ACK")
    await asyncio.sleep(0.5)  # A browser loads its scripts meanwhile.
    await send("PULL-DOC-REQ", {})
    page = await until('"roots"')
    ready = {"type": "event", "name": "document_ready", "values": {"type": "map", "entries": []}}
    await send("PATCH-DOC", {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]})
    # A tab that has to wait for its turn gets its controls only now.
    if SLIDERS[0] not in page:
        page = await until(SLIDERS[0])
    models = list(models_in(json.loads(page)))
    timings.opened.append(time.perf_counter())
    pause_s = rng.uniform(0, 10)
    for change in range(changes):
        with suppress(TimeoutError):  # Meanwhile the efficiency curve streams in.
            await asyncio.wait_for(until("no such text"), pause_s)
        name = SLIDERS[(number + change) % 3]
        model = next(model for model in models if name in model["attributes"].get("css_classes", ()))
        slider = model["attributes"]
        slider["value"] = int(
            rng.choice([one for one in range(slider["start"], slider["end"]) if one != slider["value"]])
        )
        started = time.perf_counter()
        event = {"kind": "ModelChanged", "model": {"id": model["id"]}, "attr": "value", "new": slider["value"]}
        await send("PATCH-DOC", {"events": [event]})
        await until('"image"')
        wait_s = time.perf_counter() - started
        timings.redraws.append((started, wait_s))
        pause_s = max(0.1, 10 - wait_s)
    socket.close()


async def crowd(url: str, count: int, changes: int, timings: Timings, gap_s: float) -> None:
    """Students who arrive one after another."""

    async def late(number: int) -> None:
        await asyncio.sleep(gap_s * number)
        await student(url, number, changes, timings)

    await asyncio.gather(*map(late, range(count)))


def main() -> None:
    """Start the servers, measure, and stop them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the single tab")
    parser.add_argument("--against", metavar="COMMIT", help="time the single tab of this commit too")
    parser.add_argument("--campaign", type=Path, metavar="DIR", help="only the list of this campaign")
    args = parser.parse_args()
    print(hardware())
    if args.campaign:
        with sync_playwright() as playwright:
            long_list(chromium(playwright), args.campaign.absolute())
        return
    with server() as (url, process):
        if not args.quick:
            memory(url, process)
        with sync_playwright() as playwright:
            browser = chromium(playwright)
            with ExitStack() as stack:
                earlier = {args.against: stack.enter_context(server(args.against))[0]} if args.against else {}
                single_tab(browser, {"now": url, **earlier})
            if not args.quick:
                classroom(url, new_tab(browser, url)[0], process)
            browser.close()


def classroom(url: str, page: Page, process: psutil.Process) -> None:
    """29 scripted tabs and the real one. They arrive within 20 s, and after that another tab opens every 3 s."""
    timings = Timings()
    peak_bytes = 0

    async def visitors() -> None:
        while len(timings.opened) < 29:
            await asyncio.sleep(0.1)
        await crowd(url, 25, 0, Timings(), 3)

    async def everyone() -> None:
        await asyncio.gather(crowd(url, 29, 10, timings, 0.7), visitors())

    began = time.perf_counter()
    thread = threading.Thread(target=lambda: asyncio.run(everyone()))
    thread.start()
    for slider in itertools.cycle(SLIDERS):
        page.wait_for_timeout(10_000)
        if not thread.is_alive():
            break
        timings.redraws.append((time.perf_counter(), redraw_ms(page, slider) / 1e3))
        peak_bytes = max(peak_bytes, process.memory_info().rss)
    starts, waits = np.transpose(timings.redraws)
    arrived = max(timings.opened)
    print(f"30 clients had their pages after {arrived - began:.0f} s; the server's memory {peak_bytes / 1e9:.2f} GB")
    phases = {
        "while they arrive": starts < arrived,
        "with a new tab every 3 s": (starts > arrived) & (starts < arrived + 75),
    }
    for phase, chosen in phases.items():
        median, worst = np.quantile(waits[chosen], [0.5, 0.95])
        print(f"  {chosen.sum()} redraws {phase}: median {median:.2f} s, 95% under {worst:.2f} s", flush=True)


def memory(url: str, process: psutil.Process) -> None:
    """Open and close ten tabs, then ninety more."""
    sizes = []
    for count in (10, 90):
        asyncio.run(crowd(url, count, 0, Timings(), 1.2))
        time.sleep(30)
        sizes.append(process.memory_info().rss)
    print(f"Memory after 100 tabs over that after 10: {sizes[1] / sizes[0]:.2f} ({sizes[1] / 1e6:.0f} MB)")


if __name__ == "__main__":
    main()

"""A real server on loopback, and Chromium tabs that may reach nothing else."""

import contextlib
import re
import socket
import subprocess
import time
from urllib.parse import parse_qsl, urlsplit

from playwright.sync_api import expect

from support import needs
from support.needs import BIN

CHROMIUM_FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
# For each new window Chromium would draw pages of its own, which cost about as much as ours.
_UNUSED_FEATURES = """WebUIOmniboxPopup WebUIOmniboxAimPopup WebUIOmniboxFullPopup PreloadTopChromeWebUI InitialWebUI
WebUIReloadButton SpareRendererForSitePerProcess Translate MediaRouter OptimizationHints PaintHolding"""
CHROMIUM_FLAGS.append(f"--disable-features={','.join(_UNUSED_FEATURES.split())}")
CHROMIUM_FLAGS.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE 127.0.0.2")
expect.set_options(timeout=60_000)


@contextlib.contextmanager
def server(*options, log):
    """`fivevec serve`, by default on a free port. Yields its process and URL. Its log must hold no traceback."""
    with log.open("w") as errors:
        process = subprocess.Popen(
            [BIN / "fivevec", "serve", "--port", "0", "--no-browser", *map(str, options)],
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
        )
        try:
            line = process.stdout.readline()
            assert "http" in line, log.read_text()
            yield process, re.search(r"http://\S+", line)[0]
        finally:
            process.kill()
            process.wait()
    assert "Traceback" not in log.read_text(), log.read_text()


@contextlib.contextmanager
def nginx(folder, port, locations):
    """A real nginx on a loopback port, with these `location` blocks."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log off; {' '.join(f'{kind}_temp_path {folder};' for kind in kinds)}\n"
        "proxy_http_version 1.1; proxy_max_temp_file_size 0;\n"
        f"server {{ listen 127.0.0.1:{port}; {locations} }} }}"
    )
    process = subprocess.Popen([needs.nginx(), "-c", folder / "nginx.conf", "-e", folder / "nginx.log"])
    try:
        while not (folder / "nginx.pid").exists():
            assert process.poll() is None, (folder / "nginx.log").read_text()
            time.sleep(0.05)
        yield
    finally:
        process.kill()
        process.wait()


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Tab:
    """A page, with its errors in `problems`; an outside request ends as one. Tabs of one context share its cookies."""

    def __init__(self, context, url, size):
        self.page = context.new_page()
        self.page.set_viewport_size(size)
        self.page.set_default_timeout(60_000)
        self.problems = []
        self.page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.add_init_script(_LAGGING)
        self.page.goto(url)

    def lag(self, seconds):
        """Delay all that the server sends from now on, until the page is loaded anew."""
        self.page.evaluate(f"window.lagMs = {1000 * seconds}")

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.page.evaluate("location.href")).query))

    def has_address(self, **settings):
        """Wait until the address holds these settings, and lacks those that are None."""
        holds = "([key, value]) => new URLSearchParams(location.search).get(key) === value"
        self.page.wait_for_function(f"wanted => Object.entries(wanted).every({holds})", arg=settings, polling=50)

    def focused(self):
        """The words on the element that has the keyboard's focus."""
        return self.page.evaluate(_FOCUSED)

    def tab_to(self, words):
        for _ in range(150):
            self.page.keyboard.press("Tab")
            if self.focused().startswith(words):
                return
        raise AssertionError(f"The keyboard does not reach {words}.")

    def __call__(self, selector):
        return self.page.locator(f"{selector} >> visible=true")

    def says(self, pattern, selector=".fv-headline"):
        """Wait for a text, and return its match."""
        expect(self(selector).first).to_contain_text(re.compile(pattern))
        return re.search(pattern, self.text(selector))

    def text(self, selector):
        return self(selector).first.evaluate(_DEEP_TEXT)

    def click(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def unfold(self, title):
        self(f".fv-section h3:text-is('{title}')").click()

    def set(self, name, value):
        """Set a control. A menu takes the words that it shows."""
        control = self(f".fv-{name.replace('_', '-')} :is(input, select, textarea, [role=slider])")
        if control.evaluate("element => element.tagName") == "SELECT":
            control.select_option(label=value)
        elif control.get_attribute("role") == "slider":
            self.model(f"fv-{name.replace('_', '-')}", f"model.value = {value}")
        elif isinstance(value, bool):
            control.set_checked(value)
        else:
            control.fill(str(value))
            control.blur()

    def upload(self, selector, *paths):
        self(f"{selector} input").first.set_input_files(paths)

    def download(self, label):
        with self.page.expect_download() as saved:
            self.click(label)
        return saved.value.path()

    def copied(self, kind):
        """The text of "Copy as command" or "Copy as Python", from the clipboard."""
        self.click(f"Copy as {kind}")
        self.says("fivevec " if kind == "command" else "import ", ".fv-copied pre")
        text = self.page.evaluate("navigator.clipboard.readText()")
        assert text.strip() == self.text(".fv-copied pre").strip()
        self.click("Close")
        expect(self(".fv-copied")).to_have_count(0)
        return text

    def rows(self, table):
        """The cells of the rows that a table has drawn."""
        cells = "[...row.querySelectorAll('td')].filter(cell => cell.offsetWidth).map(cell => cell.textContent)"
        while True:
            # A table may draw its rows anew between their finding and their reading.
            rows = self(f"{table} tbody tr").evaluate_all(f"rows => rows.map(row => row.isConnected && {cells})")
            if False not in rows:
                return rows

    def model(self, css_class, script):
        found = f"[...Bokeh.documents[0].all_models].find(one => one.css_classes?.includes?.('{css_class}'))"
        return self.page.evaluate(f"(model => {script})({found})")

    def plot(self, title, script):
        """A JavaScript expression in `view` and `plot`, the Bokeh figure in the card of this title."""
        canvas = self.card(title).locator(".bk-Canvas")
        find = "[...Bokeh.index.all_views()].find(view => view.canvas?.el === element)"
        return canvas.evaluate(f"element => {{ const view = {find}, plot = view.model; return {script}; }}")

    def card(self, title):
        return self(".fv-card").filter(has=self.page.locator("h2", has_text=title)).first

    def point_at(self, title, x, y):
        """Where a point of a plot's data is on the screen."""
        self.card(title).scroll_into_view_if_needed()
        box = self.card(title).locator(".bk-Canvas").bounding_box()
        left, top = self.plot(title, f"[view.frame.x_scale.compute({x}), view.frame.y_scale.compute({y})]")
        return box["x"] + left, box["y"] + top


_LAGGING = """{
  const {set} = Object.getOwnPropertyDescriptor(WebSocket.prototype, "onmessage");
  let last = Promise.resolve();
  Object.defineProperty(WebSocket.prototype, "onmessage", {set(hear) {
    set.call(this, hear && ((event) => {
      const due = window.lagMs && new Promise((done) => setTimeout(done, window.lagMs));
      last = last.then(() => due).then(() => hear(event));
    }));
  }});
}"""
_DEEP_TEXT = """function text(node) {
  if (["STYLE", "SCRIPT"].includes(node.tagName)) return "";
  return node.nodeType === 3 ? node.data : [...(node.shadowRoot ?? node).childNodes].map(text).join("");
}"""

_FOCUSED = f"""() => {{
  let element = document.activeElement;
  while (element.shadowRoot?.activeElement) element = element.shadowRoot.activeElement;
  return element === document.body ? "" : element.ariaLabel ?? ({_DEEP_TEXT})(element).trim();
}}"""

"""A real server on loopback, and Chromium tabs that may reach nothing else."""

import contextlib
import re
import subprocess

from playwright.sync_api import expect

from support.needs import BIN

CHROMIUM_FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
expect.set_options(timeout=40_000)


@contextlib.contextmanager
def server(*options, log):
    """`fivevec serve` on a free port. Yields its process and URL."""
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


class Tab:
    """A page, with every console error and outside request in `problems`."""

    def __init__(self, browser, url, width=1366, height=768):
        self.page, self.problems = browser.new_page(viewport={"width": width, "height": height}), []
        self.page.on("console", lambda message: message.type == "error" and self.problems.append(message.text))
        self.page.on("pageerror", lambda error: self.problems.append(str(error)))
        self.page.route(lambda address: not address.startswith("http://127.0.0.1:"), self._block)
        self.page.goto(url)

    def _block(self, route):
        self.problems.append(f"outside request: {route.request.url}")
        route.abort()

    def __call__(self, selector):
        return self.page.locator(f"{selector} >> visible=true")

    def says(self, pattern, selector=".fv-headline"):
        """Wait for a text, and return its match."""
        expect(self(selector)).to_contain_text(re.compile(pattern))
        return re.search(pattern, self(selector).text_content())

    def click(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def unfold(self, title):
        self(f"summary:text-is('{title}')").click()

    def set(self, name, value):
        """Set a control as a user would."""
        control = self(f".fv-{name.replace('_', '-')} :is(input, select, textarea)")
        if control.evaluate("element => element.tagName") == "SELECT":
            control.select_option(value)
        elif isinstance(value, bool):
            control.set_checked(value)
        else:
            control.fill(str(value))
            control.blur()

    def download(self, label):
        with self.page.expect_download() as saved:
            self.click(label)
        return saved.value.path()

    def plots(self, script):
        """A JavaScript expression in `plots`, the Bokeh figures on show in the order of the page."""
        shown = "[...Bokeh.index].filter(view => view.model.renderers && view.el.offsetParent)"
        order = "sort((a, b) => a.el.compareDocumentPosition(b.el) & 4 ? -1 : 1)"
        return self.page.evaluate(
            f"(() => {{ const plots = {shown}.{order}.map(view => view.model); return {script}; }})()"
        )

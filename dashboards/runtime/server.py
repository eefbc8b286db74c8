"""Serving the dashboard."""

import errno
import gc
import ipaddress
import logging
import re
import secrets
import socket
import sys
import time
import traceback
import webbrowser
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import panel as pn
from bokeh.document import Document
from bokeh.settings import settings
from tornado.ioloop import PeriodicCallback
from tornado.web import RequestHandler
from tornado.websocket import WebSocketClosedError

from fivevec_core import InputError, Workers
from fivevec_core.memory import trim_heap
from fivevec_core.settings import Declared, setting
from fivevec_dashboards.runtime import campaigns
from fivevec_dashboards.runtime.arrivals import arrivals
from fivevec_dashboards.runtime.login import Login
from fivevec_dashboards.runtime.runner import HEARTBEAT_S, heartbeat
from fivevec_dashboards.runtime.site import MAX_UPLOAD_BYTES, Site
from fivevec_dashboards.session import Session
from fivevec_dashboards.shell import Shell, make_page
from fivevec_dashboards.views.explore.state import ExploreState

_FIRST_PORT = 5006
_LONGEST_FROZEN_S = 300


@dataclass(frozen=True)
class Listening(Declared):
    """Where the server answers."""

    address: str = setting("127.0.0.1", "The address to listen on.")
    port: int | None = setting(None, f"By default {_FIRST_PORT}, or the next free one.", bounds=(0, 65535))
    prefix: str = setting("", "Serve under this path, for a proxy that keeps it.")
    origins: Sequence[str] = setting(
        (),
        "The public name, with any port, of a proxy that rewrites Host. It may repeat.",
        name="allow_websocket_origin",
        kind=list[str],
        metavar="HOST",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[\w/~-]*", self.prefix, re.ASCII):
            raise InputError(f"--prefix is {self.prefix!r}. Give a path of letters, digits and dashes, such as /cw.")
        for origin in self.origins:
            if not re.fullmatch(r"[\w.*-]+(:\d+)?", _host_of(origin)):
                raise InputError(f"--allow-websocket-origin is {origin!r}. Give a host, such as example.org:8080.")

    @property
    def is_loopback(self) -> bool:
        """Whether only this machine can reach the address."""
        try:
            return self.address == "localhost" or ipaddress.ip_address(self.address).is_loopback
        except ValueError:
            return False

    @property
    def path(self) -> str:
        """The prefix, with a slash only in front."""
        return f"/{self.prefix.strip('/')}".rstrip("/")


def _host_of(origin: str) -> str:
    return origin.lower().split("://")[-1].split("/")[0]


def serve(site: Site, listening: Listening, password: str | None, show: bool) -> None:
    """Serve until interrupted. The first result is computed before any tab asks for it."""
    address = listening.address
    port = _free_port(address, listening.port)
    _warm_up(site)
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)
    # Long jobs hold the GIL in short bursts, and the event loop should not wait out the default 5 ms each time.
    sys.setswitchinterval(0.001)
    # Bokeh's checks of a page are for its developers, and are a tenth of the work of opening a tab.
    settings.perform_document_validation.set_value(False)
    for logger in ("asyncio", "bokeh.server.views.ws", "tornado.application"):
        logging.getLogger(logger).addFilter(_is_news)
    own_names = {"localhost", "127.0.0.1", socket.gethostname().lower(), address}
    origins = [f"{name}:{port}" for name in own_names if name and ":" not in name]
    login: dict[str, Any] = {"auth_provider": Login(password)} if password else {}
    server = pn.serve(
        {"/": lambda: make_page(site)},
        address=address,
        port=port,
        prefix=listening.path,
        extra_patterns=[("", _AddSlash)] if listening.path else [],
        websocket_origin=[*origins, *map(_host_of, listening.origins)],
        # An upload travels in one message, as Base64.
        websocket_max_message_size=int(1.4 * MAX_UPLOAD_BYTES),
        # Proxies close a websocket that is silent for a minute.
        keep_alive_milliseconds=25_000,
        cookie_secret=secrets.token_urlsafe(32),
        title="fivevec",
        show=False,
        start=False,
        verbose=False,
        location=False,
        unused_session_lifetime_milliseconds=15_000,
        check_unused_sessions_milliseconds=5_000,
        **login,
    )
    host = socket.gethostname() if address in ("", "0.0.0.0", "::") else address
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}{listening.path}/"
    server.start()
    PeriodicCallback(_Collector(server), 5_000).start()
    PeriodicCallback(_beat, 1e3 * HEARTBEAT_S).start()
    print(f"fivevec is at {url} (Ctrl-C stops it)", flush=True)
    if site.shared:
        print(f"The key to Learn's page for the lecturer is {site.lecturer_key}", flush=True)
    if show:
        server.io_loop.add_callback(webbrowser.open, url)
    try:
        server.io_loop.start()
    finally:
        campaigns.stop_all()


class _AddSlash(RequestHandler):
    """The page's addresses are all relative to the prefix with its slash."""

    def get(self) -> None:
        query = f"?{self.request.query}" if self.request.query else ""
        self.redirect(f"{self.request.path}/{query}")


def _beat() -> None:
    arrivals.admit_next()
    heartbeat()


class _Collector:
    """Frees closed tabs. A full collection holds up a server with 30 tabs for two seconds, so it has to be rare.

    Panel asks for one whenever a tab closes. Those stay short, since all that has survived one is frozen.
    """

    def __init__(self, server: Any) -> None:
        self._server = server
        self._tabs: set[str] = set()
        self._last_full = time.monotonic()

    def __call__(self) -> None:
        live = {session.id for session in self._server.get_sessions()}
        self._tabs |= live
        is_full = len(self._tabs - live) > len(live) or time.monotonic() - self._last_full > _LONGEST_FROZEN_S
        if is_full:
            self._tabs = live
            self._last_full = time.monotonic()
            gc.unfreeze()
        gc.collect()
        gc.freeze()
        if is_full:
            trim_heap()


def _is_news(record: logging.LogRecord) -> bool:
    """A tab that closes while it is being written to is no fault."""
    is_closed = record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError)
    # Bokeh then closes it twice, and the second time finds no session.
    if record.exc_info and isinstance(record.exc_info[1], AssertionError):
        is_closed = any(frame.name == "on_close" for frame in traceback.extract_tb(record.exc_info[2]))
    return not (is_closed or "connection was closed" in str(record.msg))


def _warm_up(site: Site) -> None:
    """Load or compile the kernels, compute what a new tab shows, and build one page, which is slow the first time."""
    session = Session(site, lambda _: None)
    for seed in (1, 0):
        session.choose(session.data, seed=seed)
        ExploreState(session).compute_now(Workers(1))
    shell = Shell(site, {}, Document())
    shell.fill()
    shell.template.server_doc(Document(), location=False)
    shell.close()


def _free_port(address: str, port: int | None) -> int:
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    for candidate in range(_FIRST_PORT, _FIRST_PORT + 50) if port is None else [port]:
        try:
            with socket.create_server((address, candidate), family=family) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise InputError(
                    f"Cannot listen on {address}:{candidate} ({error.strerror}). Change --address or --port."
                ) from None
    raise InputError(f"Port {candidate} is in use. Stop what uses it, or give another --port.")

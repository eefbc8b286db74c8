"""Serving the dashboard."""

import ctypes
import errno
import gc
import ipaddress
import logging
import secrets
import socket
import sys
import webbrowser
from collections import deque
from functools import partial
from importlib import resources
from typing import Any

import panel as pn
from bokeh.document import Document
from bokeh.settings import settings
from tornado.ioloop import PeriodicCallback
from tornado.websocket import WebSocketClosedError

from fivevec_core.errors import InputError, check_range
from fivevec_core.workers import Workers
from fivevec_dashboards.explore.state import curve_request, search
from fivevec_dashboards.requests import SearchRequest
from fivevec_dashboards.session import Session
from fivevec_dashboards.shell import Shell, make_page
from fivevec_dashboards.site import Site

_FIRST_PORT = 5006


def is_loopback(address: str) -> bool:
    """Whether only this machine can reach an address."""
    try:
        return address == "localhost" or ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def serve(site: Site, address: str, port: int | None, password: str | None, show: bool) -> None:
    """Serve until interrupted. The first result is computed before any tab asks for it."""
    port = _free_port(address, port)
    _warm_up(site)
    # What is loaded by now stays for good, and need not be looked at each time a closed tab is collected.
    gc.collect()
    gc.freeze()
    # Long jobs hold the GIL in short bursts, and the event loop should not wait out the default 5 ms each time.
    sys.setswitchinterval(0.001)
    # Bokeh's checks of a page are for its developers, and are a tenth of the work of opening a tab.
    settings.perform_document_validation.set_value(False)
    logging.getLogger("asyncio").addFilter(_is_news)
    host = f"[{address}]" if ":" in address else address
    login: dict[str, Any] = {}
    if password:
        template = str(resources.files("fivevec_assets").joinpath("login.html"))
        login = {
            "basic_auth": _as_credentials(password),
            "cookie_secret": secrets.token_urlsafe(32),
            "login_template": template,
            "logout_template": template,
        }
    server = pn.serve(
        {"/": lambda: make_page(site)},
        address=address,
        port=port,
        websocket_origin=[
            f"{name}:{port}" for name in {"localhost", "127.0.0.1", socket.gethostname(), host} if ":" not in name
        ],
        title="fivevec",
        show=False,
        start=False,
        verbose=False,
        location=False,
        unused_session_lifetime_milliseconds=15_000,
        check_unused_sessions_milliseconds=5_000,
        **login,
    )
    url = f"http://{socket.gethostname() if address in ('0.0.0.0', '::') else host}:{port}/"
    server.start()
    PeriodicCallback(partial(_free_closed_tabs, server, set()), 5_000).start()
    print(f"fivevec is at {url} (Ctrl-C stops it)", flush=True)
    if show:
        server.io_loop.add_callback(webbrowser.open, url)
    server.io_loop.start()


def _free_closed_tabs(server: Any, known: set[str]) -> None:
    """Panel puts off collecting for as long as tabs keep closing, and the GNU C library keeps what is freed."""
    live = {session.id for session in server.get_sessions()}
    if known - live:
        gc.collect()
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)
    known.clear()
    known.update(live)


def _is_news(record: logging.LogRecord) -> bool:
    """A tab that closes while it is being written to is no fault."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


def _warm_up(site: Site) -> None:
    """Load or compile the kernels, compute what a new tab shows, and build one page, which is slow the first time."""
    session = Session(site, lambda _: None)
    session.seed = 1
    SearchRequest.of(session).run(Workers(1))
    session.seed = 0
    search(SearchRequest.of(session), Workers(1))
    deque(curve_request(session).run(Workers(1)), maxlen=0)
    shell = Shell(site, {}, Document())
    shell.page.get_root(Document())
    shell.close()


def _as_credentials(password: str) -> dict[str, str]:
    """Panel would take a bare string that names a file for a list of accounts."""
    return {"student": password}


def _free_port(address: str, port: int | None) -> int:
    if port is not None:
        check_range(port, 0, 65535, "port")
    for candidate in range(_FIRST_PORT, _FIRST_PORT + 50) if port is None else [port]:
        try:
            with socket.create_server(
                (address, candidate), family=socket.AF_INET6 if ":" in address else socket.AF_INET
            ) as probe:
                return int(probe.getsockname()[1])
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise InputError(
                    f"Cannot listen on {address}:{candidate} ({error.strerror}). Change --address or --port."
                ) from None
    raise InputError(f"Port {candidate} is in use. Stop what uses it, or give another --port.")

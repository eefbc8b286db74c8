"""A stand-in on loopback for the public archive: version 2 of GWOSC's API as its client uses it, and its files."""

import contextlib
import json
import os
import re
import shutil
import threading
import time
from collections import Counter, defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock
from urllib.parse import parse_qsl, urlencode, urlsplit

from support.needs import p3_sample

_PAGE = 3
_LOGIN_PAGE = b"<html>Log in to this network</html>\n"


class Archive(ThreadingHTTPServer):
    """Serves files that are named as GWOSC's are, as one run.

    faults: by a file's name or "api", what the next requests meet: a status, "drop", "short", "flip", "page" or "hang".
    served: how often each file has been sent whole. requests: the time, name and user agent of each.
    """

    def __init__(self, files, run="O3a", span=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.files = {path.name: path for path in files}
        self.spans = {name: _span(name) for name in self.files if _span(name)}
        self.science = sorted(self.spans.values())
        start, end = span or ((self.science[0][0], self.science[-1][1]) if self.science else (0, 1))
        self.run = {"name": run, "gps_start": start, "gps_end": end}
        self.faults = defaultdict(list)
        self.served = Counter()
        self.requests = []
        self.released = threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        self._environment = mock.patch.dict(
            os.environ, GWOSC_SERVER_URL=self.url, NO_PROXY="127.0.0.1", no_proxy="127.0.0.1"
        )
        self._environment.start()
        return self

    def __exit__(self, *_):
        self._environment.stop()
        self.released.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that is killed is no fault."""

    def answer(self, path, query):
        """A list, one object, or None."""
        start, stop = (float(query.get(key, default)) for key, default in (("start", 0), ("stop", 1e10)))
        own = f"/api/v2/runs/{self.run['name']}"
        if path == f"{own}/strain-files":
            kind = f"-{query['detector']}_GWOSC_{self.run['name']}_{query['sample-rate']}KHZ"
            names = [name for name, (low, high) in self.spans.items() if kind in name and low < stop and high > start]
            return [{"gps_start": self.spans[name][0], "hdf5_url": f"{self.url}/data/{name}"} for name in names]
        if re.fullmatch(r"/api/v2/timelines/\w1_DATA/segments", path):
            return [
                {"start": max(low, start), "stop": min(high, stop)}
                for low, high in self.science
                if low < stop and high > start
            ]
        return {"/api/v2/runs": [self.run], own: self.run}.get(path)


def _span(name):
    match = re.search(r"-(\d{10})-(\d{1,6})\.", name)
    return match and (int(match[1]), int(match[1]) + int(match[2]))


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        archive = self.server
        address = urlsplit(self.path)
        name = "api" if address.path.startswith("/api/") else address.path.split("/")[-1]
        archive.requests.append((time.monotonic(), name, self.headers["User-Agent"]))
        fault = archive.faults[name].pop(0) if archive.faults[name] else None
        if fault == "hang":
            archive.released.wait()
        elif isinstance(fault, int):
            self._begin(fault, 0, {"Retry-After": "1"} if fault == 429 else {"Retry-After": "0"})
        elif fault == "page":
            self._begin(200, len(_LOGIN_PAGE))
            self.wfile.write(_LOGIN_PAGE)
        elif name == "api" and not fault:
            self._page(address.path, dict(parse_qsl(address.query)))
        elif name in archive.files:
            self._file(archive.files[name], fault)
        elif not fault:
            self._begin(404, 0)

    def _page(self, path, query):
        found = self.server.answer(path, query)
        if isinstance(found, list):
            page = int(query.get("page", 1))
            pages = max(1, -(-len(found) // _PAGE))
            following = f"{self.server.url}{path}?{urlencode(query | {'page': page + 1})}" if page < pages else None
            found = {"num_pages": pages, "next": following, "results": found[(page - 1) * _PAGE : page * _PAGE]}
        body = json.dumps(found).encode()
        self._begin(200 if found else 404, len(body))
        self.wfile.write(body)

    def _file(self, path, fault):
        size = path.stat().st_size
        self._begin(200, size // 2 if fault == "short" else size)
        if fault:
            half, rest = path.read_bytes()[: size // 2], path.read_bytes()[size // 2 :]
            self.wfile.write(half + (bytes(64) + rest[64:] if fault == "flip" else b""))
            return
        with path.open("rb") as file:
            shutil.copyfileobj(file, self.wfile, 1 << 20)
        self.server.served[path.name] += 1

    def _begin(self, status, length, headers=None):
        self.send_response(status)
        for key, value in {"Content-Length": length, **(headers or {})}.items():
            self.send_header(key, value)
        self.end_headers()

    def log_message(self, *_):
        pass


@contextlib.contextmanager
def sample_server(cache):
    """The sample's source, and an empty cache."""
    with (
        Archive(p3_sample().glob("heterodyne_*.hdf5")) as archive,
        mock.patch.dict(os.environ, FIVEVEC_SAMPLE_URL=archive.url, FIVEVEC_CACHE_DIR=str(cache)),
    ):
        yield archive

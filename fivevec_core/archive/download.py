"""Requests that are tried again, and files that arrive whole or not at all."""

import contextlib
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import requests
import tenacity
import urllib3

from fivevec_core.errors import Cancelled, InputError
from fivevec_core.store.files import replacing
from fivevec_core.version import VERSION
from fivevec_core.workers import Workers

Result = TypeVar("Result")
USER_AGENT = f"fivevec/{VERSION} (continuous-wave search)"
# The wait doubles from this, so all attempts span about a minute.
FIRST_WAIT_S = 0.5
_ATTEMPTS = 8
# A server that has never answered, or has said that it lacks the file, is not asked for so long.
_FEW_ATTEMPTS = 3
_LONGEST_WAIT_S = 3600
_TIMEOUTS_S = 15, 120
_CHUNK_BYTES = 1 << 20
_PASSING_STATUSES = (408, 425, 429)


class NotDelivered(Exception):
    """Why a server gave no good answer. `may_pass` is false if it has said that it lacks the file."""

    def __init__(self, cause: str, may_pass: bool = True, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.may_pass = may_pass
        self.wait_s = wait_s


class Client:
    """One connection at a time."""

    def __init__(self, workers: Workers) -> None:
        self.session = requests.Session()
        self.session.headers["User-Agent"] = USER_AGENT
        self.session.hooks["response"].append(self._heard)
        self.workers = workers
        self._aborted = threading.Event()
        self._has_answered = False

    def attempt(self, request: Callable[[], Result], url: str) -> Result:
        """Try until it works. Raises `NotDelivered`, or an `InputError` if no server can be reached at all."""
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(NotDelivered),
            stop=self._gives_up,
            wait=_wait_s,
            sleep=self._sleep,
            reraise=True,
        )
        try:
            return retrying(_with_causes, request)
        except NotDelivered as failure:
            if self._has_answered:
                raise
            raise InputError(
                f"Cannot reach {urlsplit(url).netloc} ({failure}). Check the network and any proxy, and try again."
            ) from None

    def download(self, url: str, path: Path, check: Callable[[Path], None] | None = None) -> None:
        """`check` raises an `InputError` for a file that is corrupt, which is then fetched again."""

        def request() -> None:
            with replacing(path) as temporary:
                _with_causes(lambda: self._copy(url, temporary))
                try:
                    if check:
                        check(temporary)
                except InputError:
                    raise NotDelivered("it arrives corrupt", may_pass=False) from None

        self.attempt(request, url)

    def abort(self) -> None:
        """End what another thread is downloading, or waiting for."""
        self._aborted.set()

    def _copy(self, url: str, path: Path) -> None:
        with self.session.get(url, stream=True, timeout=_TIMEOUTS_S) as reply, path.open("wb") as file:
            reply.raise_for_status()
            # urllib3 raises if the body falls short of its stated length.
            for chunk in reply.iter_content(_CHUNK_BYTES):
                if self._aborted.is_set() or self.workers.stop.is_set():
                    raise Cancelled
                file.write(chunk)

    def _heard(self, *_: object, **__: object) -> None:
        self._has_answered = True

    def _gives_up(self, state: tenacity.RetryCallState) -> bool:
        is_hopeful = self._has_answered and _failure_of(state).may_pass
        return state.attempt_number >= (_ATTEMPTS if is_hopeful else _FEW_ATTEMPTS)

    def _sleep(self, seconds: float) -> None:
        if self._aborted.wait(seconds) or self.workers.stop.is_set():
            raise Cancelled


def _failure_of(state: tenacity.RetryCallState) -> NotDelivered:
    failure = state.outcome and state.outcome.exception()
    assert isinstance(failure, NotDelivered)
    return failure


def _wait_s(state: tenacity.RetryCallState) -> float:
    return min(max(FIRST_WAIT_S * 2 ** (state.attempt_number - 1), _failure_of(state).wait_s), _LONGEST_WAIT_S)


def _with_causes(request: Callable[[], Result]) -> Result:
    """A request, with each of its failures as `NotDelivered`."""
    try:
        return request()
    except requests.HTTPError as error:
        reply = error.response
        assert reply is not None
        wait_s = 0.0
        with contextlib.suppress(urllib3.exceptions.InvalidHeader):
            wait_s = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", "0"))
        may_pass = reply.status_code >= 500 or reply.status_code in _PASSING_STATUSES
        raise NotDelivered(f"the server answers {reply.status_code}", may_pass, wait_s) from None
    except tenacity.RetryError:
        raise NotDelivered("the server stays busy or silent", may_pass=False) from None
    except requests.JSONDecodeError:
        raise NotDelivered("its answer is not JSON", may_pass=False) from None
    except requests.exceptions.SSLError:
        raise NotDelivered("its certificate is not trusted", may_pass=False) from None
    except requests.RequestException:
        raise NotDelivered("the connection fails or breaks off") from None

"""The campaigns that were started from a page. They go on when their tab closes, until the server stops."""

import contextlib
import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import fivevec_plots as plots
from fivevec_core import InputError, Workers, tasks
from fivevec_core.errors import Wording
from fivevec_core.inputs.data import Data
from fivevec_core.store.files import write_text, writing
from fivevec_dashboards.runtime.runner import Runner
from fivevec_dashboards.runtime.site import STARTED, Site

_MOST_RUNNING = 2
_running: dict[Path, Runner] = {}
_problems: dict[Path, InputError] = {}


def start(site: Site, data: Data, settings: tasks.FollowUpSettings, wording: Wording) -> str:
    """Follow up a list, of which a copy is kept, or resume that. Returns the folder's name for the page."""
    listed = settings.candidates
    assert listed is not None
    given = Path(listed.path)
    digest = hashlib.sha256(repr((data.spec, replace(listed, path=""))).encode() + given.read_bytes())
    digest.update(repr(replace(settings, candidates=None)).encode())
    name = f"{given.stem[:40]}-{digest.hexdigest()[:8]}"
    folder = site.started / name
    if not is_running(folder):
        _check_room()
        copy = site.started / ".lists" / name / given.name
        with writing(copy, overwrite=True, make_folder=True) as temporary:
            temporary.write_bytes(given.read_bytes())
            folder.mkdir(exist_ok=True)
        kept = replace(settings, candidates=replace(listed, path=str(copy)), output=str(folder))
        _run(folder, lambda workers: tasks.follow_up(data, kept, workers, report=_report, wording=wording))
    return f"{STARTED}{name}/"


def resume(folder: Path, data: Data, wording: Wording) -> None:
    """Finish a campaign that has stopped, wherever it was started."""
    if not is_running(folder):
        _check_room()
        _run(folder, lambda workers: tasks.resume_campaign(data, folder, workers, wording, _report))


def _check_room() -> None:
    if len(_running) >= _MOST_RUNNING:
        raise InputError(f"{_MOST_RUNNING} campaigns are running on this server. Stop one, or wait.", "campaign")


def _report(run: tasks.FollowUpRun) -> str:
    return plots.report(run.inspection, run)


def _run(folder: Path, follow_up: Callable[[Workers], object]) -> None:
    def work(workers: Workers) -> None:
        follow_up(workers)
        write_text(folder / "summary.html", plots.summary(tasks.Campaign(folder).progress()))

    def fail(error: InputError) -> None:
        _problems[folder] = error
        stop(folder)

    _problems.pop(folder, None)
    _running[folder] = Runner(lambda action: action(), fail, lambda _: None)
    _running[folder].start(work, lambda _: stop(folder))


def stop(folder: Path) -> None:
    """Stop a campaign, if it runs here. Its finished jobs are kept."""
    if runner := _running.pop(folder, None):
        runner.cancel()
        # One that never began leaves nothing behind.
        with contextlib.suppress(OSError):
            folder.rmdir()


def stop_all() -> None:
    """For a server that ends."""
    for folder in list(_running):
        stop(folder)


def is_running(folder: Path) -> bool:
    """Whether this server works on it."""
    return folder in _running


def problem_of(folder: Path) -> InputError | None:
    """What ended it, if it ran here and failed."""
    return _problems.get(folder)


def short_name(name: str) -> str:
    """A folder's name as the page shows it."""
    return name.removeprefix(STARTED).rstrip("/")

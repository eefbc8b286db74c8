"""The campaigns that were started from a page. They go on when their tab closes, until the server stops."""

import hashlib
from dataclasses import replace
from pathlib import Path

import fivevec_plots as plots
from fivevec_core import InputError, Workers, tasks
from fivevec_dashboards.runtime.runner import Runner
from fivevec_dashboards.runtime.site import STARTED, Site

_MOST_RUNNING = 2
_running: dict[Path, Runner] = {}
_problems: dict[Path, InputError] = {}


def start(site: Site, data: tasks.Data, settings: tasks.FollowUpSettings, file_name: str, content: bytes) -> str:
    """Follow up a list with this content, or resume that. Returns the folder's name for the page."""
    assert settings.candidates is not None
    digest = hashlib.sha256(repr((data.spec, replace(settings.candidates, path=""))).encode() + content)
    digest.update(repr(replace(settings, candidates=None)).encode())
    name = f"{Path(file_name).stem[:40]}-{digest.hexdigest()[:8]}"
    folder = site.started / name
    if not is_running(folder):
        if len(_running) >= _MOST_RUNNING:
            raise InputError(f"{_MOST_RUNNING} campaigns are running on this server. Stop one, or wait.", "campaign")
        list_file = site.started / f"{name}{Path(file_name).suffix}"
        with tasks.files.writing(list_file, overwrite=True, make_folder=True) as temporary:
            temporary.write_bytes(content)
            folder.mkdir(exist_ok=True)
        _run(data, replace(settings, candidates=replace(settings.candidates, path=str(list_file)), output=str(folder)))
    return f"{STARTED}{name}/"


def _run(data: tasks.Data, settings: tasks.FollowUpSettings) -> None:
    folder = Path(str(settings.output))

    def work(workers: Workers) -> None:
        tasks.follow_up(data, settings, workers, report=lambda run: plots.report(run.inspection, run))
        tasks.files.write_text(folder / "summary.html", plots.summary(tasks.Campaign(folder).progress()))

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

"""Following up one candidate or a list, and giving each a verdict."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from fivevec_core.errors import InputError, Wording, python_name
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.second_look import with_second_look
from fivevec_core.followup.verdict import SIGNAL
from fivevec_core.formats.files import is_free, sole_writer_of_folder
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.search.grid_plan import check_t_fft
from fivevec_core.tasks import campaigns
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.follow_up_runs import FollowUpRun, files_of, follow_one, look_again, second_data
from fivevec_core.tasks.follow_up_settings import FollowUpSettings
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.workers import Workers


def follow_up(
    data: DataSpec | Data,
    settings: FollowUpSettings | None = None,
    workers: Workers | None = None,
    *,
    on_stage: Callable[[Stage], None] | None = None,
    report: Callable[[FollowUpRun], str] | None = None,
    wording: Wording = python_name,
) -> FollowUpRun:
    """A list runs as jobs. A row that cannot be followed up is inconclusive, with a reason.

    on_stage: is shown each stage of a single start. wording: names the settings in reasons.
    report: turns the run of one candidate into the HTML that is kept in the output folder.
    """
    data = Data.of(data)
    settings = (settings or FollowUpSettings()).completed(data)
    workers = workers or Workers()
    for length in settings.t_fft_days:
        check_t_fft(length, data.span_gps_s)
    if settings.candidates:
        return campaigns.run(data, settings, workers, wording, report)
    if not settings.output:
        return _of_one_start(data, settings, workers, on_stage, wording)
    folder = Path(settings.output)
    with sole_writer_of_folder(folder):
        if not is_free(folder):
            raise InputError(f"{folder} exists and is not empty. Use a new folder.", "output")
        run = _of_one_start(data, settings, workers, on_stage, wording)
        run.write(folder, files_of(run, 1, report))
    return run


def _of_one_start(
    data: Data, settings: FollowUpSettings, workers: Workers, on_stage: Callable[[Stage], None] | None, wording: Wording
) -> FollowUpRun:
    lines = read_lines(settings.lines, data.span_gps_s) if settings.lines else None
    second = second_data(data, settings.second_look) if settings.second_look else None
    workers.begin("Following up")
    run = follow_one(data, settings, lines, workers, on_stage, wording)
    (followed,) = run.candidates
    if second and followed.record["verdict"] == SIGNAL:
        look = look_again(second, followed.record, data.span_gps_s, workers, wording)
        record = with_second_look(followed.record, look)
        inspection = replace(run.inspection, verdict=record["verdict"], reason=record["reason"])
        run = replace(run, candidates=[replace(followed, record=record, inspection=inspection)])
    return run

"""A campaign's jobs: screening some rows, following one in full, and a second look at one."""

import gc
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

from fivevec_core import defaults
from fivevec_core.batch.campaign.records import not_followed
from fivevec_core.batch.campaign.rows import Row, ScreeningJob, screening_jobs
from fivevec_core.batch.campaign.simulated import h0_for, with_h0
from fivevec_core.batch.work import SubBandCache
from fivevec_core.data.reader import BandReader
from fivevec_core.errors import InputError, Wording, collecting_notes
from fivevec_core.followup.ladder.first_stage import share_of_radius
from fivevec_core.followup.procedure import Procedure, with_surroundings
from fivevec_core.followup.row_radii import with_first_stage
from fivevec_core.followup.screening import Screened, SharedBands, screen
from fivevec_core.followup.verdict import SIGNAL
from fivevec_core.formats.versions import DataChanged
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.follow_up_runs import FollowUpRun, files_of, follow_one, look_again
from fivevec_core.tasks.follow_up_settings import FollowUpSettings
from fivevec_core.tasks.memory import trim_heap
from fivevec_core.tasks.spec import DataSpec
from fivevec_core.workers import Workers

Report = Callable[[FollowUpRun], str]
_sub_bands: SubBandCache[SharedBands | InputError] = SubBandCache()


@dataclass(frozen=True, eq=False)
class _Work:
    """What every kind of job needs. `usual` is the procedure before a row's own radii and stages."""

    spec: DataSpec
    reader: BandReader
    rows: Mapping[int, Row]
    usual: Procedure

    def with_reader(self, reader: Any) -> Self:
        """The same work with another reader."""
        return replace(self, reader=reader)

    def data_for(self, row: Row) -> Data:
        """A simulation is made anew in the row's band. Files keep the headers that were read."""
        data = Data(replace(self.spec, band_hz=row.band_hz or self.spec.band_hz))
        if self.spec.files:
            data.reader = self.reader  # type: ignore[assignment]
        return data

    def procedure_for(self, row: Row) -> Procedure:
        """With its first T_FFT."""
        return with_first_stage(row.procedure(self.usual), row.source, self.reader.detectors, self.reader.span_gps_s)


@dataclass(frozen=True, eq=False)
class Screening(_Work):
    """With a `risk` of 0 no row is ruled out, and simulated stars only get their amplitudes."""

    risk: float

    @cached_property
    def jobs(self) -> dict[str, ScreeningJob]:
        """Of the rows that need it."""
        chosen = {number: row for number, row in self.rows.items() if not row.fault and (self.risk or row.star)}
        return screening_jobs(chosen, self.reader.span_gps_s)

    def run(self, name: str, run_id: str, workers: Workers) -> dict[str, Any]:
        """A row that meets a problem is left to its whole follow-up, which names it or gets round it."""
        started = time.thread_time()
        job = self.jobs[name]
        shared = _sub_bands.get((run_id, job.sub_band[0]), partial(self.load, job.sub_band, workers))
        outcomes = {number: self.outcome(self.rows[number], shared, workers) for number in job.rows}
        return {"rows": outcomes, "cpu_seconds": time.thread_time() - started}

    @staticmethod
    def release() -> None:
        """Let go of the sub-band that this thread has screened last."""
        _sub_bands.release()

    def load(self, numbers: Sequence[int], workers: Workers) -> SharedBands | InputError:
        """The data of a sub-band's rows, or why there are none."""
        trim_heap()
        rows = [self.rows[number] for number in numbers]
        try:
            ranges = [row.procedure(self.usual).needed_range_hz(row.source, self.reader.span_gps_s) for row in rows]
            needed_hz = min(low for low, _ in ranges), max(high for _, high in ranges)
            with collecting_notes():
                bands = self.data_for(rows[0]).bands(with_surroundings(needed_hz), workers)
            return SharedBands.of(bands, workers)
        except DataChanged:
            raise
        except InputError as error:
            return InputError(error.template)

    def outcome(self, row: Row, shared: SharedBands | InputError, workers: Workers) -> dict[str, Any]:
        """As a JSON object."""
        workers.check()
        outcome: dict[str, Any] = {"verdict": None, "peak": None, "h0": None, "stages": []}
        if isinstance(shared, InputError):
            return outcome
        try:
            procedure = self.procedure_for(row)
            region = procedure.region(row.source, shared.span_gps_s, procedure.first_t_fft_days)
            if row.star:
                outcome["h0"] = h0_for(row.star_cr, shared.around(region, raw=True))
            star = row.star and with_h0(row.star, outcome["h0"])
            screened = screen(shared, row.source, procedure, self.risk, workers, star) if self.risk else Screened()
        except InputError:
            return outcome
        if screened.stages:
            peak = screened.stages[-1].best.model
            outcome |= {"peak": peak.record(), "share_of_radius": share_of_radius(region, peak.at(region.epoch))}
            outcome["stages"] = [stage.record() for stage in screened.stages]
        if screened.verdict:
            outcome |= {"verdict": screened.verdict.name, "reason": screened.verdict.reason}
            outcome["evidence"] = screened.evidence
        return outcome


@dataclass(frozen=True, eq=False)
class Following(_Work):
    """Each row in data of its own, just as if it were followed alone.

    settings: the campaign's. h0s: of the simulated stars.
    """

    settings: FollowUpSettings
    h0s: Mapping[int, float]
    wording: Wording
    report: Report | None

    def run(self, name: str, run_id: str, workers: Workers) -> dict[str, Any]:
        """Survivors get their files, and so does every row that is asked for or is not screened."""
        started = time.thread_time()
        Screening.release()
        # The last row's bands and plots hang in reference cycles, which are too few objects to set the collector off.
        gc.collect()
        trim_heap()
        number = int(name.split("-")[-1])
        row = self.rows[number]
        is_asked = name.startswith("asked")
        result: dict[str, Any] = {"inputs": []}
        try:
            data, settings = self.task_for(number, is_asked)
            run = follow_one(data, settings, self.usual.lines, workers, wording=self.wording, of_list=True)
        except DataChanged:
            raise
        except InputError as error:
            result |= {"record": not_followed(row, error.worded(self.wording)), "error": error.template}
        else:
            (followed,) = run.candidates
            result |= {"record": followed.record, "inputs": followed.inputs}
            is_wanted = is_asked or not self.settings.risk or followed.record["verdict"] == SIGNAL
            if self.settings.output and is_wanted and not row.star:
                result["files"] = files_of(run, number, self.report)
        return result | {"cpu_seconds": time.thread_time() - started}

    def task_for(self, number: int, is_asked: bool) -> tuple[Data, FollowUpSettings]:
        """The data and the settings that follow a row alone."""
        row = self.rows[number]
        data = self.data_for(row)
        if row.star:
            data.spec = replace(data.spec, injections=(*data.spec.injections, with_h0(row.star, self.h0s[number])))
        settings = self.settings.for_one(row.source, self.procedure_for(row))
        if is_asked and settings.off_source is None:
            settings = replace(settings, off_source=defaults.OFF_SOURCE)
        return data, settings


@dataclass(frozen=True, eq=False)
class LookingAgain(_Work):
    """`spec` and `reader` are those of the second data. `records` are the rows' results in the first."""

    records: Mapping[int, Mapping[str, Any]]
    first_gps_s: tuple[float, float]
    wording: Wording

    def run(self, name: str, run_id: str, workers: Workers) -> dict[str, Any]:
        """One row."""
        started = time.thread_time()
        record = self.records[int(name.split("-")[-1])]
        look = look_again(self.data_for(Row(None)), record, self.first_gps_s, workers, self.wording)
        return {"second_look": look, "cpu_seconds": time.thread_time() - started}

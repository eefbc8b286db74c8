"""A campaign's jobs: screening some rows, following one in full, and a second look at one."""

import gc
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from fivevec_core import defaults
from fivevec_core.arrays import Interval
from fivevec_core.batch.campaign.folder import digest_of
from fivevec_core.batch.campaign.records import not_followed
from fivevec_core.batch.campaign.results import Look, RowResult, ScreenedRow, ScreenedRows
from fivevec_core.batch.campaign.rows import Row, ScreeningJob, screening_jobs
from fivevec_core.batch.campaign.simulated import h0_for, with_h0
from fivevec_core.batch.work import SubBandCache
from fivevec_core.errors import InputError, Wording, collecting_notes, python_name
from fivevec_core.followup.in_data import as_start, inspect_in, look_again
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.ladder.first_stage import share_of_radius
from fivevec_core.followup.screening import Screened, SharedBands, screen
from fivevec_core.followup.start.procedure import Procedure, with_surroundings
from fivevec_core.followup.start.row_radii import with_first_stage
from fivevec_core.followup.verdict import SIGNAL
from fivevec_core.inputs.data import Data
from fivevec_core.memory import trim_heap
from fivevec_core.store.digests import DataChanged
from fivevec_core.store.records import to_record
from fivevec_core.workers import Workers

# The files to keep of a row, by name: from its number, its data, its procedure and its inspection.
FilesOf = Callable[[int, Data, Procedure, Inspection], dict[str, str]]
_sub_bands: SubBandCache[SharedBands | InputError] = SubBandCache()


@dataclass(frozen=True, eq=False)
class CampaignPlan:
    """How a campaign's rows are followed.

    usual: the procedure before a row's own radii and stages. risk: with 0, no row is ruled out early.
    in_full: the rows that get a background and files whatever their verdict. second: the data of a second look.
    """

    data: Data
    usual: Procedure
    risk: float
    in_full: tuple[int, ...] = ()
    second: Data | None = None
    wording: Wording = python_name
    files_of: FilesOf | None = None

    @property
    def lines_digest(self) -> str | None:
        """Of the known lines, if they are the user's own."""
        return None if self.usual.lines is None else digest_of(to_record(self.usual.lines))

    def data_for(self, row: Row, h0: float = 0.0) -> Data:
        """With any simulated star at `h0`. A simulation is made anew in the row's band, and files are not reopened."""
        spec = self.data.spec
        stars = (with_h0(row.star, h0),) if row.star and h0 else ()
        data = Data(replace(spec, band_hz=row.band_hz or spec.band_hz, injections=(*spec.injections, *stars)))
        if spec.files:
            data.reader = self.data.reader
        return data

    def procedure_for(self, row: Row) -> Procedure:
        """With its first T_FFT."""
        return with_first_stage(row.procedure(self.usual), row.source, self.data.detectors, self.data.span_gps_s)


@dataclass(frozen=True, eq=False)
class _Work:
    plan: CampaignPlan
    rows: Mapping[int, Row]

    @property
    def data(self) -> Data:
        return self.plan.data


@dataclass(frozen=True, eq=False)
class Screening(_Work):
    """With a `risk` of 0 no row is ruled out, and simulated stars only get their amplitudes."""

    @cached_property
    def jobs(self) -> dict[str, ScreeningJob]:
        """Of the rows that need it."""
        chosen = {number: row for number, row in self.rows.items() if not row.fault and (self.plan.risk or row.star)}
        return screening_jobs(chosen, self.data.span_gps_s)

    def run(self, name: str, run_id: str, workers: Workers) -> ScreenedRows:
        """A row that meets a problem is left to its whole follow-up, which names it or gets round it."""
        job = self.jobs[name]
        shared = _sub_bands.get((run_id, job.sub_band[0]), partial(self.load, job.sub_band, workers))
        return ScreenedRows({number: self.outcome(self.rows[number], shared, workers) for number in job.rows})

    @staticmethod
    def release() -> None:
        """Let go of the sub-band that this thread has screened last."""
        _sub_bands.release()

    def load(self, numbers: Sequence[int], workers: Workers) -> SharedBands | InputError:
        """The data of a sub-band's rows, or why there are none."""
        trim_heap()
        rows = [self.rows[number] for number in numbers]
        try:
            ranges = [row.procedure(self.plan.usual).needed_range_hz(row.source, self.data.span_gps_s) for row in rows]
            needed_hz = min(low for low, _ in ranges), max(high for _, high in ranges)
            with collecting_notes():
                bands = self.plan.data_for(rows[0]).bands(with_surroundings(needed_hz), workers)
            return SharedBands.of(bands, workers)
        except DataChanged:
            raise
        except InputError as error:
            return InputError(error.template)

    def outcome(self, row: Row, shared: SharedBands | InputError, workers: Workers) -> ScreenedRow:
        """Of one row."""
        workers.check()
        h0, risk = None, self.plan.risk
        if isinstance(shared, InputError):
            return ScreenedRow()
        try:
            procedure = self.plan.procedure_for(row)
            region = procedure.region(row.source, shared.span_gps_s, procedure.first_t_fft_days)
            h0 = h0_for(row.star_cr, shared.around(region, raw=True)) if row.star else None
            star = with_h0(row.star, h0) if row.star and h0 else None
            screened = screen(shared, row.source, procedure, risk, workers, star) if risk else Screened()
        except InputError:
            return ScreenedRow(h0=h0)
        if not screened.stages:
            return ScreenedRow(h0=h0)
        peak, stages = screened.stages[-1].best.model, [stage.record() for stage in screened.stages]
        outcome = ScreenedRow(None, "", peak, share_of_radius(region, peak.at(region.epoch)), h0, stages)
        if verdict := screened.verdict:
            return replace(outcome, verdict=verdict.name, reason=verdict.reason, evidence=screened.evidence)
        return outcome


@dataclass(frozen=True, eq=False)
class Following(_Work):
    """Each row in data of its own, just as if it were followed alone. `h0s` are those of the simulated stars."""

    h0s: Mapping[int, float]

    def run(self, name: str, run_id: str, workers: Workers) -> RowResult:
        """Survivors get their files, and so does every row that is asked for or is not screened."""
        Screening.release()
        # The last row's bands and plots hang in reference cycles, which are too few objects to set the collector off.
        gc.collect()
        trim_heap()
        plan, number = self.plan, int(name.split("-")[-1])
        row, is_asked = self.rows[number], number in plan.in_full
        try:
            data, procedure = plan.data_for(row, self.h0s.get(number, 0.0)), plan.procedure_for(row)
            if is_asked and procedure.off_source is None:
                procedure = replace(procedure, off_source=defaults.OFF_SOURCE)
            inspection, inputs = inspect_in(data, as_start(row.source), procedure, workers, None, plan.wording)
        except DataChanged:
            raise
        except InputError as error:
            return RowResult(not_followed(row, error.worded(plan.wording)), [], error.template)
        is_wanted = not row.star and (is_asked or not plan.risk or inspection.verdict == SIGNAL)
        files = plan.files_of(number, data, procedure, inspection) if plan.files_of and is_wanted else {}
        return RowResult(inspection.record(), inputs, files=files)


@dataclass(frozen=True, eq=False)
class LookingAgain:
    """In `data`, at the rows whose `records` in the first data have passed."""

    data: Data
    records: Mapping[int, Mapping[str, Any]]
    first_gps_s: Interval
    wording: Wording

    def run(self, name: str, run_id: str, workers: Workers) -> Look:
        """One row."""
        record = self.records[int(name.split("-")[-1])]
        return Look(look_again(self.data, record, self.first_gps_s, workers, self.wording))

"""A campaign in resumable jobs: the screening, the survivors in full, and their second look."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fivevec_core import defaults
from fivevec_core.batch.campaign.folder import (
    OBJECTS,
    CampaignJobs,
    CampaignManifest,
    SecondLook,
    asked_job,
    digest_of,
    look_job,
    row_job,
)
from fivevec_core.batch.campaign.objects import same_objects
from fivevec_core.batch.campaign.records import NOT_FOLLOWED, Record
from fivevec_core.batch.campaign.results import SameObjects
from fivevec_core.batch.campaign.rows import Row
from fivevec_core.batch.campaign.work import CampaignPlan, Following, LookingAgain, Screening
from fivevec_core.batch.run import JobRunner
from fivevec_core.data.band import whole_days
from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.followup.followed import report_name, with_verdict
from fivevec_core.followup.verdict import SIGNAL
from fivevec_core.inputs.data_version import DataVersion
from fivevec_core.physics.earth import Frame
from fivevec_core.store.paths import confine
from fivevec_core.store.records import to_record
from fivevec_core.workers import Workers


def manifest_of(plan: CampaignPlan, rows: Sequence[Row], workers: Workers, **request: Any) -> CampaignManifest:
    """With the further fields of a `request`."""
    start, end = plan.data.span_gps_s
    look = None
    if plan.second:
        version = DataVersion.in_full(plan.second, None, workers)
        contents = [file["sha256"] for file in version.files]
        contents += filter(None, map(version.reading.get, ("segments", "heterodyned_with")))
        look = SecondLook(plan.second.spec, digest_of([plan.second.spec.record(), contents]))
    listed = sum(not row.star for row in rows)
    of_rows: dict[str, Any] = {"rows": listed, "rows_digest": digest_of(to_record(rows))}
    return CampaignManifest(spec=plan.data.spec, days=whole_days(end - start), second_look=look, **of_rows, **request)


def finish(plan: CampaignPlan, folder: CampaignJobs, runner: JobRunner) -> None:
    """Run all that the folder lacks."""
    rows = folder.rows
    screening = Screening(plan, rows)
    runner.run("Screening", screening, {name: len(job.rows) for name, job in screening.jobs.items()}, folder.results())
    screening.release()
    screened = folder.screened()
    if OBJECTS not in folder.results() and not runner.failures:
        frame = Frame(plan.data.detectors[0], plan.data.span_gps_s[0], folder.manifest.days)
        folder.store(OBJECTS, to_record(SameObjects(same_objects(rows, screened, frame))))

    waiting = {number for job in screening.jobs.values() for number in job.rows} - screened.keys()
    settled = {number for number, one in screened.items() if one.verdict} | folder.same_as().keys() | waiting
    asked = [number for number in plan.in_full if not rows[number].fault]
    left = [number for number, row in rows.items() if not (row.fault or number in settled or number in asked)]
    names = [*map(asked_job, asked), *(row_job(number) for number in left if not folder.followed(number))]
    h0s = {number: screened[number].h0 or 0.0 for number in left if rows[number].star}
    following = Following(plan, {number: rows[number] for number in (*asked, *left)}, h0s)
    runner.run("Following up", following, dict.fromkeys(names, 1), folder.results())

    if plan.second and folder.manifest.second_look:
        finished = folder.results()
        results = {number: folder.followed(number) for number, row in rows.items() if not row.star}
        passed = {number: one.record for number, one in results.items() if one and one.record["verdict"] == SIGNAL}
        names = [look_job(number, folder.manifest.second_look.digest) for number in passed]
        looking = LookingAgain(plan.second, passed, plan.data.span_gps_s, plan.wording)
        runner.run("Second look", looking, dict.fromkeys(names, 1), finished)


def tell_of_rows(folder: CampaignJobs, records: Sequence[Record], simulated: Sequence[Record]) -> None:
    """Refuse a list of which no row could be followed, and say what was done otherwise than usual."""
    failed = [record for record in records if record["left_at"] == NOT_FOLLOWED]
    if len(failed) == len(records):
        errors = (one.error for number in folder.rows if (one := folder.followed(number)) and one.error)
        raise InputError(next(errors, failed[0]["reason"]), "candidates")
    if failed:
        note(f"Rows that were not followed up, each with its reason: {listed(str(one['row']) for one in failed)}.")
    if outside := sum(not star["h0"] for star in simulated):
        note(f"{outside} simulated stars fell outside the data, and are not counted.")
    rows = [record for record in records if record["stages"] and not folder.rows[record["row"]].t_fft_days]
    firsts = Counter(record["stages"][0]["t_fft_days"] for record in rows if len(record["stages"]) > 2)
    if shorter := sum(count for length, count in firsts.items() if length < defaults.T_FFT_DAYS):
        note(
            f"For their large radii, {shorter:,} rows began with a T_FFT under {defaults.T_FFT_DAYS}. "
            f"To reach weaker stars at a higher cost, give {named('t_fft')}."
        )


def reports_after_second_look(path: Path, records: Sequence[Record]) -> dict[str, str]:
    """Those that were written before it, with its verdicts."""
    looked_at = {path / report_name(record["row"]): record for record in records if record["second_look"]}
    return {
        file.name: with_verdict(confine(file, path).read_text("utf-8"), record)
        for file, record in looked_at.items()
        if file.exists()
    }

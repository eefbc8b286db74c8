"""A list, as the rows of a campaign."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from fivevec_core.batch.campaign.rows import Row
from fivevec_core.errors import InputError, Wording, named, note
from fivevec_core.followup.row_radii import for_row
from fivevec_core.formats.candidate_lists import CandidateList
from fivevec_core.tasks.data import Data
from fivevec_core.tasks.follow_up_settings import FollowUpSettings
from fivevec_core.tasks.stored_searches import StoredSearch


def rows_of(
    listed: CandidateList, data: Data, settings: FollowUpSettings, search: StoredSearch | None, wording: Wording
) -> list[Row]:
    """Each with its own radii. `search` is the one that the list came from, if that is known."""
    span = data.span_gps_s
    usual = replace(settings.procedure, t_fft_days=settings.t_fft_days or (search.follow_up_stages() if search else ()))
    same_noise = _search_of_same_noise(data, search)
    typed = {"t_coh_s": settings.search_t_coh_s, "t_span_s": settings.search_span_s}
    of_search: dict[str, Any] = {name: value for name, value in typed.items() if value}
    rows = []
    for start, cells, templates, accuracy in zip(
        listed.sources, listed.other_cells, listed.search_templates, listed.accuracies, strict=True
    ):
        templates = settings.search_templates or templates or (1 if accuracy.is_ephemeris else None)
        row = Row(start, search_templates=templates, other_cells=cells)
        try:
            own = for_row(usual, start, replace(accuracy, **of_search), span)
        except InputError as error:
            rows.append(replace(row, fault=f"Its errors give too large a region: {error.worded(wording)}"))
            continue
        band_hz = same_noise.spec_for(start, span).band_hz if same_noise else None
        rows.append(replace(row, radii=own.radii, t_fft_days=tuple(own.t_fft_days), band_hz=band_hz))
    for place, fault in listed.unread.items():
        rows.insert(place, Row(None, fault=fault.worded(wording)))
    assert settings.candidates is not None
    return rows[: settings.candidates.top]


def line_file_of(settings: FollowUpSettings, search: StoredSearch | None) -> str | None:
    """The line list that was given, or else that of the search that a list came from."""
    if settings.lines or not (search and search.line_file):
        return settings.lines
    note(
        f"The known lines are those of the search, from {Path(search.line_file).name}. {named('lines')} replaces them."
    )
    return search.line_file


def _search_of_same_noise(data: Data, search: StoredSearch | None) -> StoredSearch | None:
    """The search, if it was of the very simulation that is followed up."""
    spec = data.spec
    if not (search and search.spec.scenario and spec.scenario) or spec.band_hz or spec.around_source_hz:
        return None
    if (search.spec.scenario, search.spec.seed) != (spec.scenario, spec.seed):
        note(
            f"The candidates were found in scenario {search.spec.scenario.name} with {named('seed')} "
            f"{search.spec.seed}, so their noise is not in these data."
        )
        return None
    return search

"""A list, as the rows of a campaign."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fivevec_core.batch.campaign.rows import Row
from fivevec_core.batch.origin import Origin
from fivevec_core.errors import InputError, Wording, named, note
from fivevec_core.followup.start.procedure import Procedure
from fivevec_core.followup.start.row_radii import for_row
from fivevec_core.formats.candidates.lists import CandidateList
from fivevec_core.inputs.data import Data


def rows_of(
    listed: CandidateList,
    data: Data,
    usual: Procedure,
    of_search: Mapping[str, Any],
    search: Origin | None,
    wording: Wording,
) -> list[Row]:
    """Each with its own radii. `of_search` are fields of a `RowAccuracy`, which go before what the list says."""
    span = data.span_gps_s
    usual = replace(usual, t_fft_days=usual.t_fft_days or (search.stages if search else ()))
    same_noise = _search_of_same_noise(data, search)
    rows = []
    for start, cells, templates, accuracy in zip(
        listed.sources, listed.other_cells, listed.search_templates, listed.accuracies, strict=True
    ):
        templates = usual.search_templates or templates or (1 if accuracy.is_ephemeris else None)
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
    return rows


def _search_of_same_noise(data: Data, search: Origin | None) -> Origin | None:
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

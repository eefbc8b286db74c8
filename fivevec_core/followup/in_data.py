"""Following a start up in a spec's data, and looking again in others."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from fivevec_core.arrays import Interval
from fivevec_core.errors import InputError, Wording, listed, named, note
from fivevec_core.followup import second_look
from fivevec_core.followup.hypotheses.signal_models import STEADY
from fivevec_core.followup.inspection import Inspection
from fivevec_core.followup.ladder.stages import Stage
from fivevec_core.followup.pipeline import inspect
from fivevec_core.followup.start.procedure import Procedure, with_surroundings
from fivevec_core.followup.start.row_radii import with_first_stage
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.physics.source import Source
from fivevec_core.search.pipeline import describe_inputs
from fivevec_core.store.digests import DataChanged
from fivevec_core.workers import Workers


def inspect_in(
    data: Data,
    start: Source,
    procedure: Procedure,
    workers: Workers,
    on_stage: Callable[[Stage], None] | None,
    wording: Wording,
) -> tuple[Inspection, list[dict[str, Any]]]:
    """A start's follow-up in a band of its own, and the JSON objects of that band's data."""
    needed_hz = procedure.needed_range_hz(start, data.span_gps_s)
    bands = data.bands(with_surroundings(needed_hz) if data.spec.files else needed_hz, workers)
    return inspect(bands, start, procedure, workers, on_stage, wording), describe_inputs(bands)


def second_data(first: Data, spec: DataSpec) -> Data:
    """The data of a second look, without any detector that shares time with the first data."""
    second = Data(spec, first.root)
    (start, end), (other_start, other_end) = first.span_gps_s, second.span_gps_s
    overlap = min(end, other_end) > max(start, other_start)
    shared = [name for name in second.detectors if overlap and name in first.detectors]
    if shared == second.detectors:
        raise InputError(
            f"{named('second_look')} has {listed(shared)} data of the same days as the first, so it would be no test. "
            "Give another run, or another detector.",
            "second_look",
        )
    if not shared:
        return second
    note(f"The second look leaves out {listed(shared)}, whose days are those of the first data.")
    return Data(replace(spec, detectors=tuple(name for name in second.detectors if name not in shared)), first.root)


def look_again(
    data: Data, record: Mapping[str, Any], first_gps_s: Interval, workers: Workers, wording: Wording
) -> dict[str, Any]:
    """The second look at a star that has passed, as a JSON object."""
    if record["model"] != STEADY:
        return second_look.undecided("Only a steady star's phase can be carried to other data.")
    start = Source.of(second_look.star_of(record).model.at(data.middle_gps_s))
    try:
        radii = second_look.carried_radii(record, first_gps_s, data.span_gps_s)
        procedure = with_first_stage(Procedure(radii, search_templates=1), start, data.detectors, data.span_gps_s)
        inspection, _ = inspect_in(data, start, procedure, workers, None, wording)
    except DataChanged:
        raise
    except InputError as error:
        return second_look.undecided(f"There was no second look. {error.worded(wording)}")
    return second_look.outcome_of(record, inspection)


def as_start(source: Source) -> Source:
    """Only a start's name and phase model count."""
    return Source.of(source.model.with_spins(None, None, None), source.name)

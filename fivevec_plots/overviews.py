"""`plot`: the usual overview of whatever it is given."""

from functools import singledispatch

import holoviews as hv

from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import cleaned
from fivevec_core.errors import InputError
from fivevec_core.followup.inspection import Inspection
from fivevec_core.search.pipeline import SearchResult
from fivevec_core.sensitivity.efficiency import Curve
from fivevec_core.tasks import Description, EfficiencyRun, FollowUpRun, SearchProgress, SearchRun
from fivevec_plots import bands, follow_ups, searches, sensitivity, statistics, wide_searches
from fivevec_plots.axes import layout, titled


@singledispatch
def plot(thing: object) -> hv.Layout | hv.Overlay:
    """The overview of a band, a search result, an inspection, a curve, or the run of a task."""
    raise InputError(
        f"There is no plot of a {type(thing).__name__}. Give a band, a search result, an inspection or a curve."
    )


@plot.register
def _band(band: Band) -> hv.Layout:
    science_by_day = band.weights.mean(axis=1, dtype=float)
    clean = cleaned(band)
    plots = [bands.band_spectrum(clean), bands.spectrogram(clean), bands.weights(clean)]
    if clean is not band:
        plots.append(bands.removed_time(clean, science_by_day))
    return layout("", plots, columns=2 if len(plots) == 4 else 3)


@plot.register
def _description(description: Description) -> hv.Layout:
    plots = []
    for one in description.detectors:
        if one.band:
            plots += [*plot(one.band), bands.removed_time(one.band, one.science_by_day)]
    return layout(description.data.label, plots, columns=2)


@plot.register
def _search_result(result: SearchResult) -> hv.Layout:
    if result.pictures is None:
        listing = searches.candidates(result)
        return layout(listing.label, [wide_searches.sky_map(result), *listing]) if result.sky_map else listing
    best = result.pictures.maps
    centre_hz = round(best.candidate.freq, 6)
    spectrum = searches.step_spectra(best, centre_hz, result.grid.templates, listed=result.candidates)
    plots = [*searches.step_maps(best, centre_hz), spectrum, searches.cr_plane(result)]
    return layout(titled("The best candidate", searches.is_simulated(result)), plots)


@plot.register
def _search_run(run: SearchRun) -> hv.Layout:
    return plot(run.result)


@plot.register
def _wide_search(progress: SearchProgress) -> hv.Layout:
    plots = [wide_searches.loudest(progress), wide_searches.upper_limits(progress)]
    plots += [wide_searches.sky_map(progress)] if progress.sky_map else []
    return layout(f"{progress.done:,} of {progress.total:,} jobs", plots)


@plot.register
def _inspection(inspection: Inspection) -> hv.Layout:
    last = inspection.stages[-1]
    plots = [follow_ups.corrected_map(inspection), follow_ups.cr_over_sky(last), follow_ups.cr_over_spins(last)]
    plots += [follow_ups.check_plot(check) for check in inspection.checks if check.plot]
    plots += [statistics.background(inspection)] if inspection.background.trials else []
    plots.append(statistics.corner_plots(inspection)[0, 0])
    simulated = any(band.simulated for band in inspection.excess.atoms.data.bands)
    return layout(titled(f"{inspection.estimate.freq:.8f} Hz: {inspection.verdict}", simulated), plots)


@plot.register
def _follow_up_run(run: FollowUpRun) -> hv.Layout:
    return plot(run.inspection)


@plot.register
def _curve(curve: Curve) -> hv.Overlay:
    return sensitivity.efficiency(curve)


@plot.register
def _efficiency_run(run: EfficiencyRun) -> hv.Overlay | hv.Layout:
    if not run.population_curves:
        return sensitivity.efficiency(run.curves)
    return layout(run.data.label, [sensitivity.efficiency(run.curves), sensitivity.efficiency(run.population_curves)])

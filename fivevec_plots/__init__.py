"""Every plot of fivevec, as a function from a result to a HoloViews object. docs/plots.md describes them."""

from fivevec_plots.bands import band_spectrum, removed_time, spectrogram, weights
from fivevec_plots.campaigns import ROW_PLOTS, campaign_rows, campaign_table, recovery
from fivevec_plots.follow_ups import (
    check_plot,
    check_value,
    corrected_map,
    corrected_map_caption,
    cr_over_sky,
    cr_over_spins,
    estimate_table,
    record_table,
)
from fivevec_plots.learn import FIGURES, LESSONS, Exhibit, LessonSettings, lesson, lesson_steps
from fivevec_plots.overviews import plot
from fivevec_plots.reports import report, summary, with_annotation
from fivevec_plots.saving import FORMATS, figure_bytes, save
from fivevec_plots.searches import (
    candidate_maps,
    candidates,
    cr_against_offset,
    cr_plane,
    cr_spectrum,
    is_simulated,
    maps,
    step_maps,
    step_spectra,
)
from fivevec_plots.sensitivity import coarse_step, cost, efficiency, ellipticity, second_derivative, strain
from fivevec_plots.statistics import background, background_caption, corner, corner_plots, posterior_table
from fivevec_plots.styles import COLOUR_BARS, GAP_COLOUR, LOG_AXES, SERIES, STYLES, Style
from fivevec_plots.wide_searches import loudest, sky_map, upper_limits

__all__ = [
    "COLOUR_BARS",
    "FIGURES",
    "FORMATS",
    "GAP_COLOUR",
    "LESSONS",
    "LOG_AXES",
    "ROW_PLOTS",
    "SERIES",
    "STYLES",
    "Exhibit",
    "LessonSettings",
    "Style",
    "background",
    "background_caption",
    "band_spectrum",
    "campaign_rows",
    "campaign_table",
    "candidate_maps",
    "candidates",
    "check_plot",
    "check_value",
    "coarse_step",
    "corner",
    "corner_plots",
    "corrected_map",
    "corrected_map_caption",
    "cost",
    "cr_against_offset",
    "cr_over_sky",
    "cr_over_spins",
    "cr_plane",
    "cr_spectrum",
    "efficiency",
    "ellipticity",
    "estimate_table",
    "figure_bytes",
    "is_simulated",
    "lesson",
    "lesson_steps",
    "loudest",
    "maps",
    "plot",
    "posterior_table",
    "record_table",
    "recovery",
    "removed_time",
    "report",
    "save",
    "second_derivative",
    "sky_map",
    "spectrogram",
    "step_maps",
    "step_spectra",
    "strain",
    "summary",
    "upper_limits",
    "weights",
    "with_annotation",
]

"""Charts of a search: time-frequency maps, the CR spectrum, and CR over (f, ḟ)."""

import numpy as np

from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.pictures import Anatomy, Survey
from fivevec_core.search.refine import COMB
from fivevec_dashboards.chart import BLUE, GREEN, GREY, ORANGE, RED, Chart, Layer, scaled, unit_for

MAP_TITLES = (
    ("1  Coarse correction", "The comb still wiggles and slopes. Grey is a gap."),
    ("2  + refined Doppler", "Each column is shifted by Eq. 15: the wiggle is gone."),
    ("3  + refined spin-down", "And by Eq. 18: the comb is level, ready to be summed."),
)


def offset_label(centre_hz: float) -> str:
    """The label of a frequency axis that is counted from a centre."""
    return f"f − {centre_hz:.10g} Hz (µHz)"


def map_charts(anatomy: Anatomy, centre_hz: float) -> list[Chart]:
    """The three steps on one colour scale, which the last one shows."""
    highest = (
        max(5.0, float(np.nanquantile(anatomy.maps[-1].values, 0.998)))
        if np.nanmin(anatomy.maps[-1].values) > 0
        else 5.0
    )
    peak = float(np.nanmax(anatomy.maps[-1].values))
    return [
        Chart(
            "Time (sidereal days)",
            "Frequency offset (µHz)",
            image=scaled(picture, y_origin=centre_hz, y_unit=1e-6),
            colour_label="Statistic / noise mean" * (picture is anatomy.maps[-1]),
            colour_range=(0, min(highest, peak)),
        )
        for picture in anatomy.maps
    ]


def spectrum_chart(anatomy: Anatomy, centre_hz: float, templates: int, steps: tuple[int, ...] = (0, 1, 2)) -> Chart:
    """CR against frequency after each step, with the best candidate's comb marked."""
    x, final = 1e6 * (anatomy.freqs_hz - centre_hz), anatomy.spectra[-1]
    comb = 1e6 * (anatomy.candidate.freq + COMB * SIDEREAL_HZ - centre_hz)
    comb = comb[(comb >= x[0]) & (comb <= x[-1])]
    styles = ("coarse only", GREY), ("+ Doppler", ORANGE), ("+ spin-down", BLUE)
    layers = [
        *(Layer("line", x, anatomy.spectra[step], *styles[step]) for step in steps),
        Layer("hline", y=[threshold_cr(anatomy, templates)], label="threshold", colour=RED),
        Layer("marks", comb, np.interp(comb, x, final) + 0.045 * np.ptp(final), "nine-peak comb", GREEN),
    ]
    return Chart(offset_label(centre_hz), "Critical ratio", layers)


def threshold_cr(anatomy: Anatomy, templates: int) -> float:
    """The CR that noise passes anywhere in a search of this size about once in a hundred."""
    return anatomy.noise.cr_threshold(0.01 / templates)


def plane_chart(survey: Survey, centre_hz: float) -> Chart:
    """CR over frequency and spin-down, with the coarse spin-downs drawn."""
    middle = sum(survey.plane.y) / 2
    unit, name = unit_for(survey.plane.y[1] - middle)
    # A range that is narrow beside its centre is counted from there, or its ticks would be long.
    origin = float(f"{middle:.4g}") if abs(middle) > 100 * unit else 0.0
    coarse = Layer("hline", y=(np.array(survey.coarse_f1dots) - origin) / unit, colour="#ffffff")
    label = f"ḟ {-origin:+.4g} ({name} Hz/s)" if origin else f"ḟ ({name} Hz/s)"
    return Chart(
        offset_label(centre_hz), label, [coarse], scaled(survey.plane, centre_hz, 1e-6, origin, unit), "Critical ratio"
    )

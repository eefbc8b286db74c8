"""Charts of a band, and of a wide search."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.kernels import rebin
from fivevec_core.data.overview import Overview
from fivevec_core.formats.line_lists import KnownLine
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.search.pictures import Picture
from fivevec_dashboards.chart import BLUE, ORANGE, RED, Chart, Layer, scaled, unit_for

_TIME = "Time (sidereal days)"


def line_layer(lines: Sequence[KnownLine], freq_hz: Interval, origin: float = 0, unit: float = 1) -> Layer:
    """The known lines within a range."""
    inside = [(line.low_hz, line.high_hz) for line in lines if line.low_hz < freq_hz[1] and line.high_hz > freq_hz[0]]
    low, high = (np.clip(np.reshape(inside, (-1, 2)), *freq_hz).T - origin) / unit
    return Layer("spans", low, label="known lines" * bool(inside), colour=ORANGE, end=high)


def band_charts(band: Band, science: np.ndarray, lines: Sequence[KnownLine]) -> list[Chart]:
    """The spectrum, spectrogram, weights and removed time of a cleaned band.

    `science` is each day's share before cleaning.
    """
    overview, origin = Overview.of(band), round(band.centre_hz, 3)
    label, (unit, name) = f"f − {origin:g} Hz (mHz)", unit_for(float(np.median(overview.asd)) or band.scale)
    ends = float(overview.freqs_hz[0]), float(overview.freqs_hz[-1])
    # Lines stand still at the detector, and have no fixed place once a star's phase is removed.
    marks = line_layer([] if band.model.sky else lines, ends, origin, 1e-3)
    spectrum = Chart(
        label,
        f"ASD ({name} /√Hz)",
        [marks, Layer("line", 1e3 * (overview.freqs_hz - origin), overview.asd / unit)],
        legend="top_right",
    )
    picture = scaled(Picture(overview.spectrogram, (0, band.days), ends), y_origin=origin, y_unit=1e-3)
    top = max(8.0, float(np.nanquantile(overview.spectrogram, 0.999)))
    spectrogram = Chart(_TIME, label, image=picture, colour_label="Power / noise", colour_range=(0, top))
    weights = rebin(band.weights / band.known_noise(), 4).ravel()
    time, days = (np.arange(len(weights)) + 0.5) / 4, np.arange(band.days) + 0.5
    weighting = Chart(
        _TIME, "Relative weight", [Layer("bars", time, weights / weights.max(), colour=BLUE, end=0 * time + 0.25)]
    )
    removed = np.maximum(science - band.weights.mean(axis=1), 0) * SIDEREAL_DAY_S / 60
    return [
        spectrum,
        spectrogram,
        weighting,
        Chart(_TIME, "Minutes removed", [Layer("bars", days, removed, colour=RED, end=0 * days + 1)]),
    ]


def search_charts(limits: Sequence[dict[str, Any]], freq_hz: Interval, lines: Sequence[KnownLine]) -> list[Chart]:
    """Each sub-band's loudest CR, and its upper limit."""
    marks, complete = line_layer(lines, freq_hz), [row for row in limits if row["complete"]]
    loudest = Layer("points", [row["loudest_freq"] for row in limits], [max(row["loudest_cr"], 1) for row in limits])
    edges = [row[end] for row in complete for end in ("freq_low", "freq_high")]
    unit, name = unit_for(min((row["h0_95"] for row in complete), default=1e-25))
    steps = Layer("line", edges, np.repeat([row["h0_95"] / unit for row in complete], 2))
    return [
        Chart("Frequency (Hz)", "Loudest CR", [marks, loudest], log_y=True),
        Chart("Frequency (Hz)", f"h₀ at 95% ({name})", [marks, steps]),
    ]

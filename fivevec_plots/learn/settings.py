"""The controls of all lessons, with their limits, labels and help texts."""

import inspect
from typing import Any

import param

from fivevec_plots.learn.lessons import CULPRITS, LESSONS


class LessonSettings(param.Parameterized):
    """A lesson's function takes its own controls by these names."""

    declination = param.Number(
        -33.0,
        bounds=(-90, 90),
        step=1,
        label="Declination (°)",
        doc="Where the star stands; ±90° is over a pole of the Earth.",
    )
    inclination = param.Number(
        0.45,
        bounds=(-1, 1),
        step=0.05,
        label="Inclination, cos ι",
        doc="0 is edge-on and linearly polarised; ±1 is face-on and circular.",
    )
    frequency = param.Number(100.0, bounds=(20, 1000), step=10, label="Frequency (Hz)", doc="Of the wave.")
    latitude = param.Number(
        30.0,
        bounds=(0, 90),
        step=1,
        label="Ecliptic latitude (°)",
        doc="The star's height above the plane of the Earth's orbit.",
    )
    sky_error = param.Number(
        0.02,
        bounds=(0, 0.2),
        step=0.01,
        label="Error in the position (°)",
        doc="How wrong the heterodyne's longitude is.",
    )
    coarse_miss = param.Number(
        0.4,
        bounds=(-0.5, 0.5),
        step=0.05,
        label="Offset from coarse f (steps)",
        doc="How wrong the heterodyne's frequency is.",
    )
    spin_miss = param.Number(
        0.0,
        bounds=(-0.5, 0.5),
        step=0.05,
        label="Offset from coarse ḟ (steps)",
        doc="How wrong the heterodyne's spin-down is.",
    )
    comb_source: Any = param.Selector(
        objects={"At declination −33°": "paper-s1", "Near the south pole": "paper-s2"},
        label="Position",
        doc="Those of the paper's two test sources.",
    )
    angle = param.Number(
        -20.0, bounds=(-45, 45), step=5, label="Polarisation angle ψ (°)", doc="It changes the heights of the peaks."
    )
    length = param.Integer(2, bounds=(1, 30), label="Segment length T_FFT (days)", doc="In sidereal days.")
    threshold = param.Number(
        3.0, bounds=(1, 6.5), step=0.25, label="Threshold on CR", doc="Templates above it count as candidates."
    )
    draw = param.Integer(0, bounds=(0, 20), label="Noise seed", doc="Another seed gives other noise.")
    injections = param.Integer(
        20, bounds=(10, 200), step=10, label="Injections per amplitude", doc="More give smaller error bars."
    )
    strictness = param.Integer(
        5, bounds=(1, 12), label="False alarm: 10 to the minus", doc="A stricter threshold needs a louder signal."
    )
    culprit: Any = param.Selector(
        objects=list(CULPRITS), label="What is in the data", doc="Both make an outlier at the same template."
    )
    strength = param.Number(
        1.0, bounds=(0.5, 4), step=0.25, label="Amplitude ×", doc="Makes the star or the line louder."
    )

    @staticmethod
    def names_for(lesson: str) -> list[str]:
        """A lesson's controls. A figure has none."""
        return list(inspect.signature(LESSONS[lesson]).parameters)[1:] if lesson in LESSONS else []

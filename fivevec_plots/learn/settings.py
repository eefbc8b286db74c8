"""The controls of all lessons and figures, with their limits, labels and help texts."""

import inspect
from typing import Any

import param

from fivevec_core.data.tables import CURVE_DETECTORS
from fivevec_plots.learn.figures import FIGURES
from fivevec_plots.learn.judging_lessons import CULPRITS, HABITS
from fivevec_plots.learn.lessons import LESSONS


def _guess_error(default: float, quantity: str, doc: str) -> Any:
    return param.Number(default, bounds=(-0.5, 0.5), step=0.05, label=f"Error in the {quantity} guess (steps)", doc=doc)


def _injections(default: int) -> Any:
    return param.Integer(
        default, bounds=(10, 200), step=10, label="Injections per amplitude", doc="More give smaller error bars."
    )


class LessonSettings(param.Parameterized):
    """A lesson's function takes its own controls by these names."""

    days_summed = param.Integer(10, bounds=(3, 360), label="Days of data", doc="How long we have listened.")
    wave_strain = param.Number(
        2.5, bounds=(1, 10), step=0.5, label="The wave's strain (× 10⁻²⁶)", doc="A nearer star gives more."
    )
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
        doc="At 0 we see the star's equator, and at ±1 we look along its axis.",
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
        doc="How far beside the star the heterodyne aims.",
    )
    coarse_miss = _guess_error(
        0.4, "frequency", "A step is the distance from one coarse guess to the next, here 0.3 Hz."
    )
    spin_miss = _guess_error(0.0, "spin-down", "A step is the distance from one coarse guess to the next.")
    template_shift = param.Integer(
        0, bounds=(-4, 4), label="Slide the template (lines)", doc="How far the guessed frequency is from the star's."
    )
    comb_source: Any = param.Selector(
        objects={"At declination −33°": "paper-s1", "Near the south pole": "paper-s2"},
        label="The star's position",
        doc="Two places on the sky.",
    )
    angle = param.Number(
        -20.0, bounds=(-45, 45), step=5, label="Polarisation angle ψ (°)", doc="How the star is turned on the sky."
    )
    length = param.Integer(2, bounds=(1, 30), label="Segment length T_FFT (days)", doc="In sidereal days.")
    threshold = param.Number(
        3.0, bounds=(1, 6.5), step=0.25, label="Threshold on CR", doc="Templates above it count as candidates."
    )
    draw = param.Integer(0, bounds=(0, 20), label="Draw of the noise", doc="Each number gives other random noise.")
    injections = _injections(20)
    star_cr = param.Number(8.0, bounds=(6, 15), step=0.5, label="The star's mean CR", doc="Noise shifts it a little.")
    strictness = param.Integer(
        5,
        bounds=(1, 12),
        label="False alarms: one in 10 to the power",
        doc="A stricter threshold needs a louder signal.",
    )
    culprit: Any = param.Selector(
        objects=list(CULPRITS), label="What is in the data", doc="Both make a candidate at the same template."
    )
    strength = param.Number(
        1.0, bounds=(0.5, 4), step=0.25, label="Amplitude ×", doc="Makes the star or the line louder."
    )
    search_width = param.Integer(
        4, bounds=(4, 100), step=4, label="Width of the search (µHz)", doc="A wider search tries more templates."
    )
    candidate_cr = param.Number(4.0, bounds=(2, 7), step=0.25, label="Your candidate's CR", doc="The red line.")
    true_h0 = param.Number(
        5.0, bounds=(0, 10), step=0.5, label="The true h₀ (× 10⁻²⁶)", doc="Of the simulated star. 0 leaves only noise."
    )
    habit: Any = param.Selector(objects=list(HABITS), label="The star", doc="It is equally loud in each case.")
    survey_frequency = param.Number(100.0, bounds=(50, 400), step=25, label="Frequency (Hz)", doc="Of the wave.")

    # Those of the paper's figures, which begin at its values.
    figure_length = param.Integer(3, bounds=(1, 10), label="Segment length T_FFT (days)", doc="In sidereal days.")
    figure_miss = _guess_error(0.45, "frequency", "Of the coarse correction.")
    figure_spin_miss = _guess_error(0.4, "spin-down", "Of the coarse correction.")
    figure_trials = _injections(80)
    figure_detector: Any = param.Selector(
        default="L1", objects=list(CURVE_DETECTORS), label="Detector", doc="With its noise and its gaps in O3."
    )
    figure_stage = param.Integer(10, bounds=(5, 12), label="Second stage's T_FFT (days)", doc="The first has 3.")
    figure_years = param.Number(1.0, bounds=(0.25, 4), step=0.25, label="Years of data", doc="From first to last.")

    @staticmethod
    def names_for(lesson: str) -> list[str]:
        """A lesson's or a figure's controls. Any other page has none."""
        compute = LESSONS.get(lesson) or FIGURES.get(lesson)
        return list(inspect.signature(compute).parameters)[1:] if compute else []

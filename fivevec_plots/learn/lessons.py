"""The lessons in their order. Their words are in `fivevec_assets/lessons.toml`."""

from collections.abc import Callable, Iterator

from fivevec_plots.learn import judging_lessons, polarisation_lesson, search_lessons, wave_lessons
from fivevec_plots.learn.exhibits import Exhibit

LESSONS: dict[str, Callable[..., Iterator[Exhibit]]] = {
    "waves": wave_lessons.waves,
    "five-lines": wave_lessons.five_lines,
    "doppler": wave_lessons.doppler,
    "nine-peaks": search_lessons.nine_peaks,
    "coarse": search_lessons.coarse,
    "longer": search_lessons.longer,
    "false-alarms": judging_lessons.false_alarms,
    "efficiency": judging_lessons.efficiency,
    "polarisation": polarisation_lesson.one_polarisation,
    "star-or-line": judging_lessons.star_or_line,
    "background": judging_lessons.background,
    "posterior": judging_lessons.posterior,
    "unsteady": judging_lessons.unsteady,
    "whole-sky": search_lessons.whole_sky,
}

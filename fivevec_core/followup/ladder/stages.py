"""The lengths of a ladder's stages, and what each stage has found."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from fivevec_core import defaults
from fivevec_core.errors import InputError
from fivevec_core.followup.statistic.peaks import Peak

DEFAULT_STAGES = (defaults.T_FFT_DAYS, 10, 30, 100)
# A longer jump would need too many templates, so stages are put in between.
_LONGEST_JUMP = 4.0


def stage_lengths(asked: Sequence[int] | None, days: int) -> list[int]:
    """Each stage's T_FFT, ending with the data's whole length."""
    if asked and (any(later <= earlier for earlier, later in itertools.pairwise(asked)) or asked[0] < 1):
        raise InputError(f"The stages {list(asked)} do not rise from 1 or more. Give them like 3,10,30.", "t_fft")
    lengths = list(asked or _usual_stages(days) or [1])
    filled = lengths[:1]
    for length in sorted({*lengths[1:], days} - {lengths[0]}):
        last = filled[-1]
        jumps = math.ceil(math.log(length / last, _LONGEST_JUMP) - 1e-9)
        filled += [round(last * (length / last) ** (jump / jumps)) for jump in range(1, jumps + 1)]
    return filled


def stages_after(t_fft_days: int, days: int) -> tuple[int, ...]:
    """The stages for the candidates of a search, or none where the usual ones do.

    The default radii suit the first stage's length, so it is no longer than the search's.
    """
    return (t_fft_days, *_usual_stages(days)) if t_fft_days < DEFAULT_STAGES[0] else ()


def _usual_stages(days: int) -> list[int]:
    return [length for length in DEFAULT_STAGES if 1.5 * length < days]


@dataclass(frozen=True, eq=False)
class Stage:
    """A finished stage: its peaks, best first, that are carried on."""

    t_fft_days: int
    peaks: list[Peak]
    templates: int

    @property
    def best(self) -> Peak:
        """The highest peak."""
        return self.peaks[0]

    def record(self) -> dict[str, float]:
        """The stage as a JSON object."""
        return {"t_fft_days": self.t_fft_days, "cr": self.best.cr, "templates": self.templates}

"""The cells of a search in the plane of ḟ and f̈, where a range of braking indices makes a wedge."""

import bisect
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fivevec_core.search.grid.axis import Axis, split

# So many strips follow a wedge's edge to about 1% of its area, and a plan takes no longer for a huge grid.
_MOST_STRIPS = 128


class Strip(NamedTuple):
    """Neighbouring runs of coarse spin-downs. All are tried with the same values of f̈, in so many equal `parts`."""

    runs: range
    f2dot: Axis
    parts: int


@dataclass(frozen=True)
class SpinPlane:
    """`coarse_count` spin-downs in `run_count` equal runs. A cell is one run, with one part of its values of f̈.

    Cells are numbered by strip, then by f̈, and then by spin-down. A box is one strip.
    """

    coarse_count: int
    run_count: int
    strips: tuple[Strip, ...]

    @classmethod
    def covering(
        cls, coarse_count: int, run_count: int, f2dots_of: Callable[[range], Axis], f2dots_each: int, is_wedge: bool
    ) -> "SpinPlane":
        """`f2dots_of` gives the values of f̈ that some coarse spin-downs need. A cell has up to `f2dots_each`."""
        has_steps = is_wedge and f2dots_of(range(coarse_count)).count > 1
        empty = cls(coarse_count, run_count, ())
        strips = []
        for runs in split(range(run_count), min(run_count, _MOST_STRIPS) if has_steps else 1):
            f2dot = f2dots_of(empty.coarse_in(runs))
            strips.append(Strip(runs, f2dot, -(-f2dot.count // f2dots_each)))
        return cls(coarse_count, run_count, tuple(strips))

    @property
    def cell_count(self) -> int:
        """How many heterodynes the plane needs."""
        return self._first_cells[-1]

    @property
    def layer_count(self) -> int:
        """How many maps it needs: one for each coarse spin-down of each cell."""
        return sum(len(self.coarse_in(strip.runs)) * strip.parts for strip in self.strips)

    @property
    def most_f2dots(self) -> int:
        """How many values of f̈ are tried at one spin-down, at most."""
        return max(strip.f2dot.count for strip in self.strips)

    def cell(self, number: int) -> tuple[range, list[float]]:
        """A cell's coarse spin-downs, and its values of f̈."""
        place = bisect.bisect(self._first_cells, number) - 1
        runs, f2dot, parts = self.strips[place]
        part, run = divmod(number - self._first_cells[place], len(runs))
        own = range(f2dot.count * part // parts, f2dot.count * (part + 1) // parts)
        return self.coarse_in(runs[run : run + 1]), f2dot.values(own).tolist()

    def coarse_in(self, runs: range) -> range:
        """The coarse spin-downs of some runs."""
        return range(self.coarse_count * runs.start // self.run_count, self.coarse_count * runs.stop // self.run_count)

    @cached_property
    def _first_cells(self) -> list[int]:
        return [0, *itertools.accumulate(len(strip.runs) * strip.parts for strip in self.strips)]

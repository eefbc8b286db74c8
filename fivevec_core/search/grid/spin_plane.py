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
    """Neighbouring runs of coarse spin-downs, which are all tried with the same values of f̈."""

    runs: range
    f2dot: Axis


@dataclass(frozen=True)
class SpinPlane:
    """`coarse_count` spin-downs in `run_count` equal runs. At one f̈, a run is a family that shares a heterodyne.

    Cells and families are numbered by strip, then by f̈, and then by spin-down. A box is one strip.
    """

    coarse_count: int
    run_count: int
    strips: tuple[Strip, ...]

    @classmethod
    def covering(
        cls, coarse_count: int, run_count: int, f2dots_of: Callable[[range], Axis], is_wedge: bool
    ) -> "SpinPlane":
        """`f2dots_of` gives the values of f̈ that some coarse spin-downs need."""
        has_steps = is_wedge and f2dots_of(range(coarse_count)).count > 1
        groups = split(range(run_count), min(run_count, _MOST_STRIPS) if has_steps else 1)
        empty = cls(coarse_count, run_count, ())
        return cls(coarse_count, run_count, tuple(Strip(runs, f2dots_of(empty._coarse_in(runs))) for runs in groups))

    @property
    def cell_count(self) -> int:
        """How many pairs of a coarse spin-down and an f̈ there are."""
        return self._first_cells[-1]

    @property
    def family_count(self) -> int:
        """How many heterodynes they need."""
        return self._first_families[-1]

    @property
    def most_f2dots(self) -> int:
        """How many values of f̈ are tried at one spin-down, at most."""
        return max(strip.f2dot.count for strip in self.strips)

    def cell(self, number: int) -> tuple[int, float, range]:
        """A cell's coarse spin-down, its f̈, and the coarse spin-downs of its family."""
        place, layer, coarse = self._locate(number)
        run = self._run_of(coarse)
        return coarse, self.strips[place].f2dot.value(layer), self._coarse_in(range(run, run + 1))

    def family_of(self, cell: int) -> int:
        """The number of a cell's family."""
        place, layer, coarse = self._locate(cell)
        runs = self.strips[place].runs
        return self._first_families[place] + layer * len(runs) + runs.index(self._run_of(coarse))

    def first_cell_of(self, family: int) -> int:
        """The number of a family's first cell."""
        place = bisect.bisect(self._first_families, family) - 1
        runs = self.strips[place].runs
        layer, runs_before = divmod(family - self._first_families[place], len(runs))
        return self._first_cells[place] + layer * len(self._coarse_in(runs)) + len(self._coarse_in(runs[:runs_before]))

    def _locate(self, cell: int) -> tuple[int, int, int]:
        """A cell's strip, its place on that strip's axis of f̈, and its coarse spin-down."""
        place = bisect.bisect(self._first_cells, cell) - 1
        coarse = self._coarse_in(self.strips[place].runs)
        layer, within = divmod(cell - self._first_cells[place], len(coarse))
        return place, layer, coarse[within]

    def _coarse_in(self, runs: range) -> range:
        return range(self.coarse_count * runs.start // self.run_count, self.coarse_count * runs.stop // self.run_count)

    def _run_of(self, coarse: int) -> int:
        return ((coarse + 1) * self.run_count - 1) // self.coarse_count

    @cached_property
    def _first_cells(self) -> list[int]:
        sizes = (len(self._coarse_in(strip.runs)) * strip.f2dot.count for strip in self.strips)
        return [0, *itertools.accumulate(sizes)]

    @cached_property
    def _first_families(self) -> list[int]:
        return [0, *itertools.accumulate(len(strip.runs) * strip.f2dot.count for strip in self.strips)]

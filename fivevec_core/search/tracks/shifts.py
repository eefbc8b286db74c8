"""How far each track lies from its template's column, in each segment."""

from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Floats, Ints
from fivevec_core.search.tracks import kernels


@dataclass(frozen=True, eq=False)
class Shifts:
    """A track's is of_blocks[block] + of_variants[its variant] + its step × slopes, in columns, and is rounded once.

    A block is `kernels.BLOCK` columns. A variant is a position with a value of f̈.
    """

    of_blocks: Floats
    of_variants: Floats
    slopes: Floats
    variants: Ints
    steps: Ints

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, tracks: slice | Ints) -> "Shifts":
        return replace(self, variants=self.variants[tracks], steps=self.steps[tracks])

    @property
    def tables(self) -> tuple[Floats, Floats, Floats, Ints, Ints]:
        """Its fields, for a kernel."""
        return self.of_blocks, self.of_variants, self.slopes, self.variants, self.steps

    def rounded(self, columns: int | Ints) -> Ints:
        """(track, segment): at one column, or one each."""
        blocks = np.broadcast_to(np.asarray(columns) // kernels.BLOCK, len(self)).copy()
        return kernels.round_shifts(self.of_blocks, blocks, self.of_variants, self.variants, self.slopes, self.steps)

    def projected(self, weights: Floats) -> Floats:
        """Each track's own part of the shift, times a vector or a matrix with a row for each segment."""
        return (self.of_variants @ weights)[self.variants] + np.multiply.outer(self.steps, self.slopes @ weights)

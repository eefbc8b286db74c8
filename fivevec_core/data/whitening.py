"""What whitening has done to a band, and so to any signal in it."""

from dataclasses import dataclass

import numpy as np

from fivevec_core.arrays import Floats, Interval, Ints, Singles
from fivevec_core.data.lines import FoundLine
from fivevec_core.physics.time import SIDEREAL_HZ


@dataclass(frozen=True, eq=False)
class BinGains:
    """Factors on the bins of each day's spectrum. Column j of day d lies `firsts[d]` + j bins above `zero_hz`."""

    zero_hz: float
    firsts: Ints
    values: Singles

    def at(self, freqs_hz: Floats) -> Floats:
        """The factors at (days, any) frequencies at the detector; 1 outside the spectra."""
        columns = np.rint((freqs_hz - self.zero_hz) / SIDEREAL_HZ).astype(int) - self.firsts[:, None]
        nearest = np.clip(columns, 0, self.values.shape[1] - 1)
        return np.where(columns == nearest, np.take_along_axis(self.values, nearest, axis=1), 1.0)


@dataclass(frozen=True, eq=False)
class Whitening:
    """line_gains: what weights lines down or masks them, if anything does.
    smooth_gains: frequencies, and the factor on a signal's amplitude at each, if the noise level is not flat.
    notches_hz: where the noise is so low that something has been filtered out.
    """

    lines: tuple[FoundLine, ...] = ()
    line_gains: BinGains | None = None
    smooth_gains: tuple[Floats, Floats] | None = None
    notches_hz: tuple[Interval, ...] = ()

    @property
    def changes_signals(self) -> bool:
        """Whether any factor differs from 1."""
        return self.line_gains is not None or self.smooth_gains is not None

    def gain(self, freqs_hz: Floats) -> Floats:
        """The factor on a signal's amplitude at (days, any) frequencies at the detector."""
        gains = self.line_gains.at(freqs_hz) if self.line_gains else np.ones(freqs_hz.shape)
        return gains * np.interp(freqs_hz, *self.smooth_gains) if self.smooth_gains else gains

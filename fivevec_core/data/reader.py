"""What bands are read from: users' files or a simulation, of which only the frequencies in use are taken."""

from typing import Any, Protocol

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import Cleaning, cleaned
from fivevec_core.workers import Workers


class BandReader(Protocol):
    """What `formats.dataset.Dataset` and `simulate.Simulation` have in common."""

    @property
    def detectors(self) -> list[str]:
        """The detectors that it has data of."""

    @property
    def span_gps_s(self) -> Interval:
        """From the first data to the last."""

    def band(self, detector: str, freq_hz: Interval | None = None, workers: Workers | None = None) -> Band:
        """A detector's raw band around these frequencies, in arrays that the caller may overwrite."""

    def identity(self) -> list[str]:
        """What tells this reader from any other."""

    def description(self) -> dict[str, Any]:
        """Where it can be found again, as a JSON object."""


def cleaned_bands(
    reader: BandReader, freq_hz: Interval | None, cleaning: Cleaning | None = None, workers: Workers | None = None
) -> list[Band]:
    """Every detector's band, ready to search."""
    bands = (reader.band(detector, freq_hz, workers) for detector in reader.detectors)
    return [cleaned(band, cleaning, overwrite=True, workers=workers) for band in bands]

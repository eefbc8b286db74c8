"""A campaign's rows, and their split into jobs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

from fivevec_core.arrays import Interval
from fivevec_core.followup.start.procedure import Procedure
from fivevec_core.followup.start.radii import Radii
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.source import Source

# A sub-band is this wide, and twice as wide for each doubling of the frequency above the second number.
_SUB_BAND_HZ = 0.1
_WIDENING_HZ = 500
# A kill loses one job per worker.
_ROWS_PER_JOB = 25


@dataclass(frozen=True)
class Row:
    """A start, and how it is followed. One that could not be read has a `fault` in its place.

    band_hz: for a simulation, the band that holds the noise in which it was found.
    star: a simulated one that is added to this row's data alone. Its amplitude follows from `star_cr`.
    """

    start: Source | None
    radii: Radii = field(default_factory=Radii)
    t_fft_days: tuple[int, ...] = ()
    search_templates: float | None = None
    other_cells: Mapping[str, str] = field(default_factory=dict)
    band_hz: Interval | None = None
    fault: str = ""
    star: Source | None = None
    star_cr: float = 0.0

    @property
    def source(self) -> Source:
        """`start`, of a row that has no fault."""
        assert self.start is not None
        return self.start

    def procedure(self, usual: Procedure) -> Procedure:
        """The row's own. The size of an unknown search is `math.inf`."""
        templates = self.search_templates or math.inf
        return replace(usual, radii=self.radii, t_fft_days=self.t_fft_days, search_templates=templates)

    def record(self) -> dict[str, Any]:
        """The row as a JSON object."""
        star = self.star and {**self.star.model.record(), "cos_iota": self.star.cos_iota, "psi": self.star.psi_deg}
        return {
            "start": self.start and {"name": self.start.name, **self.start.model.record()},
            "radii": {name: radius for name, radius in asdict(self.radii).items() if radius is not None},
            "star": star,
            **{name: getattr(self, name) for name in _PLAIN},
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Row":
        """The row that `record` gave."""
        start = record["start"] and Source.of(PhaseModel.from_record(record["start"]), record["start"]["name"])
        star = record["star"] and Source.of(PhaseModel.from_record(record["star"]))
        star = star and replace(star, cos_iota=record["star"]["cos_iota"], psi_deg=record["star"]["psi"])
        plain = {name: tuple(value) if isinstance(value := record[name], list) else value for name in _PLAIN}
        return cls(start, Radii(**record["radii"]), star=star, **plain)  # type: ignore[arg-type]


_PLAIN = ("t_fft_days", "search_templates", "other_cells", "band_hz", "fault", "star_cr")


class ScreeningJob(NamedTuple):
    """Some rows of a sub-band, and all of that sub-band's. Rows are numbered from 1."""

    rows: Sequence[int]
    sub_band: Sequence[int]


def screening_jobs(rows: Mapping[int, Row], span_gps_s: Interval) -> dict[str, ScreeningJob]:
    """By name, in order of frequency. The split does not depend on the machine."""
    sub_bands: dict[tuple[Any, ...], list[int]] = {}
    for number, row in rows.items():
        sub_bands.setdefault(_sub_band_of(row, span_gps_s), []).append(number)
    jobs = [
        ScreeningJob(numbers[first : first + _ROWS_PER_JOB], numbers)
        for _, numbers in sorted(sub_bands.items())
        for first in range(0, len(numbers), _ROWS_PER_JOB)
    ]
    return {f"screen-{number:05d}": job for number, job in enumerate(jobs)}


def _sub_band_of(row: Row, span_gps_s: Interval) -> tuple[Any, ...]:
    """Rows whose tracks are far wider than a sub-band are kept apart, so that the others read little."""
    model = row.source.model.at(sum(span_gps_s) / 2)
    width_hz = _SUB_BAND_HZ * 2 ** math.ceil(math.log2(max(model.spin(0) / _WIDENING_HZ, 1)))
    swing_hz = abs(model.spin(1)) * (span_gps_s[1] - span_gps_s[0]) / 2 + model.swing_hz(span_gps_s)
    doublings = math.ceil(math.log2(max((swing_hz + (row.radii.freq_hz or 0)) / width_hz, 1)))
    width_hz *= 2**doublings
    return math.floor(model.spin(0) / width_hz) * width_hz, doublings, row.band_hz or ()

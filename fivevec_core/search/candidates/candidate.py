"""A search's candidate."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms import Term


@dataclass(frozen=True)
class Candidate:
    """A template and its significance, in Hz, s, degrees and GPS seconds.

    cr, statistic: of the plain sum, at the template of the grid that the candidate was moved from.
    p_value: the chance that Gaussian noise gives one template a higher rank. It underflows to 0 for loud
        signals, where `log10_p_value` goes on.
    rival_freqs: other peaks of the same comb that may be the true frequency, highest first.
    line_hz: the line that it owes most of its power to, if any. It stands for all of a found line's outliers.
    search_templates: how many templates its search tried, which a follow-up allows for.
    f2dot_radius: how far off f̈ may be, if the search tried a range of it. t_coh: its search's T_FFT, in s.
    cos_iota, psi: the orientation that fits best, if the search asked for one polarisation. It is rough.
    """

    freq: float
    f1dot: float
    f2dot: float
    ra: float
    dec: float
    ref_time: float
    detector: str
    cr: float
    statistic: float
    p_value: float
    log10_p_value: float
    rival_freqs: tuple[float, ...] = ()
    higher_spins: tuple[float, ...] = ()
    terms: tuple[Term, ...] = ()
    line_hz: float | None = None
    search_templates: int | None = None
    f2dot_radius: float | None = None
    t_coh: float | None = None
    cos_iota: float | None = None
    psi: float | None = None

    @property
    def sky(self) -> Sky:
        """The position."""
        return Sky(self.ra, self.dec)

    @property
    def model(self) -> PhaseModel:
        """The template's whole phase model."""
        spins = (self.freq, self.f1dot, self.f2dot, *self.higher_spins)
        return PhaseModel(self.ref_time, spins, self.sky, terms=self.terms)

    def source(self) -> Source:
        """A source with this phase model, to follow up."""
        return Source.of(self.model)

    def record(self) -> dict[str, Any]:
        """The candidate as a JSON object."""
        return {**asdict(self), "rival_freqs": list(self.rival_freqs), **self.model.record()}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Candidate":
        """The candidate that `record` gave. The `LATER_COLUMNS` may be left out."""
        model = PhaseModel.from_record(record)
        values = {column: record[column] for column in COLUMNS if column in record or column not in LATER_COLUMNS}
        values["rival_freqs"] = tuple(values["rival_freqs"])
        return cls(**values, higher_spins=model.spins[3:], terms=model.terms)


# Those of a table of candidates. The rest of the phase model gets columns only where there is any.
COLUMNS = tuple(name for name in Candidate.__dataclass_fields__ if name not in ("higher_spins", "terms"))
LATER_COLUMNS = ("line_hz", "search_templates", "f2dot_radius", "t_coh", "cos_iota", "psi")


def rank(candidate: Candidate) -> tuple[float, ...]:
    """Sorts the most significant first, the same way whatever order candidates came in."""
    return candidate.log10_p_value, -candidate.cr, candidate.freq, candidate.f1dot

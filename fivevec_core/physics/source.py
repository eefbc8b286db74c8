"""A source of continuous waves: the paper's Eqs. 8 to 10."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.errors import InputError, check_range
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term
from fivevec_core.physics.terms.orbit import Orbit
from fivevec_core.physics.time import GPS_RANGE_S
from fivevec_core.settings import Declared, setting
from fivevec_core.units import gps_seconds, in_unit, spin_unit

FREQ_RANGE_HZ = (1.0, 8192.0)
DISTANCE_RANGE_KPC = (1e-3, 1e5)


@dataclass(frozen=True)
class Source(Declared):
    """h = Re[H₀ (H₊A₊ + H×A×) exp(i(Φ + φ₀))], with ι and ψ as in LALSuite.

    spins: the wave's frequency and its derivatives (Hz, Hz/s, …) at GPS `ref_time`.
    amplitude: the paper's H₀; `h0` is the usual strain amplitude.
    terms: what the phase holds beyond the position and the spins, such as an `Orbit`.
    hidden_terms: further ones that a simulation puts in, and that no search around the source is told of.
    """

    sky: Sky
    spins: tuple[float, ...]
    ref_time: float
    amplitude: float = setting(
        0.0,
        "How loud a simulated star is, as the paper's H₀. At 0 there is none.",
        "Signal",
        label="Amplitude H₀",
        unit="",
        bounds=(0, 1e30),
        slider=(1e-26, 3e-24, None),
    )
    cos_iota: float = setting(
        0.0,
        "0 is edge-on and linearly polarised; ±1 is face-on and circular.",
        "Signal",
        label="Inclination, cos ι",
        unit="",
        bounds=(-1, 1),
        slider=(-1, 1, 0.01),
    )
    psi_deg: float = setting(
        0.0,
        "The polarisation angle. It changes the heights of the nine peaks.",
        "Signal",
        name="psi",
        label="Polarisation angle ψ (°)",
        unit="deg",
        bounds=(-360, 360),
        slider=(-90, 90, 1),
    )
    phase_deg: float = setting(
        0.0,
        "The wave's phase at the reference time. The statistic does not depend on it.",
        "Signal",
        name="phase",
        label="Initial phase φ₀ (°)",
        unit="deg",
        bounds=(-720, 720),
        slider=(0, 360, 5),
    )
    name: str = ""
    terms: tuple[Term, ...] = ()
    hidden_terms: tuple[Term, ...] = ()

    def __post_init__(self) -> None:
        spins = tuple(in_unit(spin, spin_unit(order), "spins") for order, spin in enumerate(self.spins))
        object.__setattr__(self, "spins", spins)
        object.__setattr__(self, "terms", tuple(self.terms))
        object.__setattr__(self, "hidden_terms", tuple(self.hidden_terms))
        if sum(isinstance(term, Orbit) for term in (*self.terms, *self.hidden_terms)) > 1:
            raise InputError("A star can have only one orbit. Remove the others.", "terms")
        object.__setattr__(self, "sky", Sky.of(self.sky))
        object.__setattr__(self, "ref_time", gps_seconds(self.ref_time, "ref_time"))
        super().__post_init__()
        check_range(self.spins[0], *FREQ_RANGE_HZ, "freq", "Hz")
        for order, spin in enumerate(self.spins[1:], 1):
            check_range(spin, -1e-3, 1e-3, f"f{order}dot")
        check_range(self.ref_time, -GPS_RANGE_S[1], GPS_RANGE_S[1], "ref_time", "GPS seconds")

    @classmethod
    def of(cls, model: PhaseModel, name: str = "") -> "Source":
        """A source of no amplitude with a star's phase model."""
        return cls(Sky.of(model.sky), model.spins, model.ref_time, name=name, terms=model.terms)

    @property
    def model(self) -> PhaseModel:
        """The phase Φ."""
        return PhaseModel(self.ref_time, self.spins, self.sky, terms=self.terms)

    @property
    def true_model(self) -> PhaseModel:
        """`model` with the `hidden_terms`."""
        return replace(self.model, terms=(*self.terms, *self.hidden_terms))

    def with_spins(self, *spins: float | None) -> "Source":
        """The source with another frequency, spin-down and so on. Those that are None or not given stay."""
        return replace(self, spins=self.model.with_spins(*spins).spins)

    @property
    def h0(self) -> float:
        """The strain amplitude h₀ (Eq. 10)."""
        return self.amplitude * h0_per_amplitude(self.cos_iota)

    def at(self, ref_time: float) -> "Source":
        """The same source, but for its phase φ₀, with the spins carried to another epoch."""
        ref_time = gps_seconds(ref_time, "ref_time")
        return replace(self, spins=self.model.at(ref_time).spins, ref_time=ref_time)

    def polarisations(self) -> Complexes:
        """H₀ exp(iφ₀) (H₊, H×)."""
        phase = np.exp(1j * math.radians(self.phase_deg))
        return self.amplitude * phase * polarisations(self.cos_iota, self.psi_deg)


def h0_per_amplitude(cos_iota: float) -> float:
    """h₀/H₀ (Eq. 10)."""
    return 2 / math.sqrt(1 + 6 * cos_iota**2 + cos_iota**4)


def orientation(waves: Complexes) -> tuple[Floats, Floats]:
    """The reverse of `polarisations`: cos ι and ψ in degrees for each row of (H₊, H×), whatever its size and phase."""
    left, right = waves[:, 0] + 1j * waves[:, 1], waves[:, 0] - 1j * waves[:, 1]
    # These have the sizes (1 ± cos ι)², and the phases ±2ψ.
    plus, minus = np.sqrt(np.abs(left)), np.sqrt(np.abs(right))
    return (plus - minus) / (plus + minus), np.degrees(np.angle(left * right.conj())) / 4


def polarisations(cos_iota: float, psi_deg: float) -> Complexes:
    """(H₊, H×) of Eq. 9."""
    eta = -2 * cos_iota / (1 + cos_iota**2)
    cos, sin = math.cos(math.radians(2 * psi_deg)), math.sin(math.radians(2 * psi_deg))
    return np.array([cos - 1j * eta * sin, sin + 1j * eta * cos]) / math.sqrt(1 + eta**2)

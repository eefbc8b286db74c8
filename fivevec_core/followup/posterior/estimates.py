"""A signal's parameters and their errors, from the coherent stage."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fivevec_core.followup.checks.excess import Excess
from fivevec_core.followup.hypotheses.fit import Fit
from fivevec_core.followup.hypotheses.signal_models import WANDERING
from fivevec_core.followup.posterior.samples import Posterior, phase_information
from fivevec_core.followup.start.radii import Radii
from fivevec_core.followup.statistic.further import OF_ORBIT, OF_SPIN
from fivevec_core.followup.statistic.peaks import FreeParameters
from fivevec_core.physics.braking import braking_index
from fivevec_core.physics.phase import PhaseModel

# The position's errors are far from linear on the ecliptic, so they are drawn and not propagated.
_SKY_DRAWS = 400
_LOOSE_RADII = 30


@dataclass(frozen=True)
class Estimate:
    """In Hz, s and degrees, with 1σ errors. ψ lies within ±45°, since ψ + 90° is the same signal.

    `ra_error` is in degrees of right ascension. The errors hold noise only, and no calibration. What is
    held has none. The orbit itself and f⃛ are in `Inspection.model`. `braking_index` is None where f̈ is held at 0.
    """

    freq: float
    freq_error: float
    f1dot: float
    f1dot_error: float
    f2dot: float
    ra: float
    ra_error: float
    dec: float
    dec_error: float
    ref_time: float
    h0: float
    h0_error: float
    cos_iota: float
    cos_iota_error: float
    psi: float
    psi_error: float
    f2dot_error: float = 0.0
    asini_error: float = 0.0
    period_error: float = 0.0
    t_asc_error: float = 0.0
    braking_index: float | None = None
    braking_index_error: float | None = None


def estimate(star: Fit, excess: Excess, posterior: Posterior, ref_time: float, radii: Radii) -> Estimate:
    """The coherent stage's best peak at `ref_time`, with the posterior's mean h₀, cos ι and ψ.

    Near circular polarisation the best fit alone would overstate h₀.
    """
    peak = star.peak
    atoms = peak.stack.atoms
    model = peak.model.at(ref_time)
    free = _bounds(excess, radii)
    root = free.axes(phase_information(atoms))
    steps = np.random.default_rng(0).standard_normal((_SKY_DRAWS, root.shape[1])) @ root.T
    skies = [sky for step in steps if (sky := atoms.moved(step).sky)] if free.radii[2] else [atoms.sky]
    samples = posterior.samples
    further = dict(zip(atoms.data.further, root[4:], strict=True))
    u = ref_time - peak.model.ref_time
    rows = [root[0], root[1], *(further[name] for name in OF_SPIN if name in further)]
    freq_error, f1dot_error, f2dot_error = (
        float(np.linalg.norm(sum(row * u**k / math.factorial(k) for k, row in enumerate(rows[order:]))))
        for order in range(3)
    )
    index = braking_index(*map(model.spin, range(3))) if model.spin(2) or f2dot_error else None
    found = Estimate(
        freq=model.spin(0),
        freq_error=freq_error,
        f1dot=model.spin(1),
        f1dot_error=f1dot_error,
        f2dot=model.spin(2),
        f2dot_error=f2dot_error,
        braking_index=index,
        braking_index_error=index and _index_error(model, index, f1dot_error, f2dot_error),
        ra=atoms.sky.ra_deg,
        ra_error=_rms([(sky.ra_deg - atoms.sky.ra_deg + 180) % 360 - 180 for sky in skies]),
        dec=atoms.sky.dec_deg,
        dec_error=_rms([sky.dec_deg - atoms.sky.dec_deg for sky in skies]),
        ref_time=ref_time,
        h0=float(samples["h0"].mean()),
        h0_error=float(samples["h0"].std()),
        cos_iota=float(samples["cos_iota"].mean()),
        cos_iota_error=float(samples["cos_iota"].std()),
        psi=(float(samples["psi"].mean()) + 45) % 90 - 45,
        psi_error=float(samples["psi"].std()),
        **{f"{name}_error": float(np.linalg.norm(row)) for name, row in further.items() if name in OF_ORBIT},
    )
    if excess.is_on_edge:
        # The signal lies some way beyond, and may be far louder.
        found = replace(found, h0_error=max(found.h0_error, found.h0), cos_iota_error=1.0, psi_error=45.0)
    is_loose = excess.is_on_edge or star.signal.name == WANDERING
    return _no_better_than_the_region(found, excess) if is_loose else found


def _index_error(model: PhaseModel, index: float, f1dot_error: float, f2dot_error: float) -> float:
    return abs(index) * math.hypot(f2dot_error / model.spin(2), 2 * f1dot_error / model.spin(1))


def _bounds(excess: Excess, radii: Radii) -> FreeParameters:
    """A radius that the user gave bounds a star's errors. A default one does not: in short data they can exceed it."""
    factors = np.ones(len(excess.free.radii))
    if excess.is_coherent:
        is_default = np.array([radius is None for radius in (radii.freq_hz, radii.f1dot, radii.sky_deg, radii.sky_deg)])
        factors[:4][is_default] = _LOOSE_RADII
    return FreeParameters(factors * excess.free.radii)


def _no_better_than_the_region(found: Estimate, excess: Excess) -> Estimate:
    """The peak's own width says nothing on the edge, nor where a wandering track makes up for any error."""
    freq_radius, f1dot_radius = excess.free.radii[:2].tolist()
    sky_radius_deg = excess.found.site.region.sky_radius_deg
    return replace(
        found,
        freq_error=max(found.freq_error, freq_radius),
        f1dot_error=max(found.f1dot_error, f1dot_radius),
        ra_error=max(found.ra_error, min(sky_radius_deg / max(math.cos(math.radians(found.dec)), 1e-9), 180)),
        dec_error=max(found.dec_error, sky_radius_deg),
    )


def _rms(values: list[float]) -> float:
    return math.sqrt(np.mean(np.square(values)))

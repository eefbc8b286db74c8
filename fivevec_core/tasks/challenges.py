"""The blind challenge: a short code stands for one hidden data set, the same on every server."""

import hashlib
import re
import secrets
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fivevec_core.errors import InputError
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ
from fivevec_core.sensitivity.simulated_cases import ARTEFACTS, UNSTEADY, SimulatedCase

# A star's CR at T_FFT = 3, and a line's signal-to-noise ratio in a day.
LEVELS = {"easy": ((40, 80), 90), "medium": ((13, 20), 55), "hard": ((6.5, 8.5), 45), "unsteady": ((60, 120), 90)}
ANSWERS = ("a star", "an artefact", "nothing")
HINT_HALF_WIDTH_HZ = 1e-3
# The hint's spin-down is off by up to 3e-12 Hz/s, and is then rounded to two digits.
HINT_HALF_RANGE_F1DOT = 4e-12
_CODE = re.compile(rf"({'|'.join(LEVELS)})-[a-z0-9]{{1,12}}")
_NAME = "blind challenge"
_BIN_HZ = 1 / (3 * SIDEREAL_DAY_S)
# About two refined steps at T_FFT = 3, in Hz/s.
_F1DOT_TOLERANCE = 5e-13
_UNSTEADY_TOLERANCE_HZ = 4 * SIDEREAL_HZ


@dataclass(frozen=True)
class Challenge:
    """`hint` is all that students are told: the position, and a frequency and spin-down near the truth."""

    case: SimulatedCase
    seed: int
    answer: str
    detail: str
    hint: Source

    @property
    def spec(self) -> DataSpec:
        """The data: a fixed band around the hint, whose edges give nothing away. The spec itself holds the truth."""
        hidden = replace(self.case.scenarios[0], name=_NAME)
        centre_hz = round(hidden.source.spins[0], 2)
        half_width_hz = round(1.1e-4 * centre_hz + 0.012, 3)
        return DataSpec(scenario=hidden, seed=self.seed, band_hz=(centre_hz - half_width_hz, centre_hz + half_width_hz))

    def score(self, answer: str, freq_hz: float | None, f1dot: float | None) -> tuple[int, str]:
        """Points out of 100, and the truth in words."""
        if self.answer != ANSWERS[0]:
            return 100 * (answer == self.answer), f"It was {self.detail}."
        star = self.case.source
        truth = f"It was a star at {star.spins[0]:.7f} Hz, {star.spins[1]:.4e} Hz/s, with h₀ = {star.h0:.2g}."
        truth += "".join(f" The search was not told of its {term.describe()}." for term in star.hidden_terms)
        if answer != self.answer:
            return 0, truth
        # An unsteady star has no one frequency and spin-down, so anywhere on its track will do.
        if star.hidden_terms:
            swing_hz = star.true_model.swing_hz(self.case.scenarios[0].span_gps_s) + _UNSTEADY_TOLERANCE_HZ
            return 100 if abs((freq_hz or 0) - star.spins[0]) < swing_hz else 50, truth
        points = 50
        freq_miss = abs((freq_hz or 0) - star.spins[0])
        if freq_miss < _BIN_HZ:
            points += 30
        elif freq_miss < 4 * SIDEREAL_HZ + _BIN_HZ:
            points += 15
        if f1dot is not None and abs(f1dot - star.spins[1]) < _F1DOT_TOLERANCE:
            points += 20
        return points, truth


def is_hidden(spec: DataSpec) -> bool:
    """Whether a spec is a challenge's, and so holds its answer."""
    return spec.scenario is not None and spec.scenario.name == _NAME


def is_code(text: str) -> bool:
    """Whether a text stands for a challenge."""
    return bool(_CODE.fullmatch(text.strip().lower()))


def new_code(level: str) -> str:
    """A fresh code, such as easy-7k2m."""
    return f"{level}-{''.join(secrets.choice('23456789abcdefghjkmnpqrstuvwxyz') for _ in range(4))}"


@lru_cache(maxsize=16)
def challenge(code: str) -> Challenge:
    """The challenge behind a code."""
    match = _CODE.fullmatch(code.strip().lower())
    if not match:
        raise InputError("A code is a level, a dash and a few letters or digits, such as easy-7k2m.", "code")
    seed = int.from_bytes(hashlib.sha256(match[0].encode()).digest()[:6])
    rng = np.random.default_rng(seed)
    crs, loudness = LEVELS[match[1]]
    case = SimulatedCase.noise(rng)
    answer = ANSWERS[rng.choice(3, p=(0.5, 0.3, 0.2))]
    freq, f1dot = case.source.spins
    spins = (
        round(freq + rng.uniform(-0.7, 0.7) * HINT_HALF_WIDTH_HZ, 4),
        float(f"{f1dot + rng.uniform(-3e-12, 3e-12):.1e}"),
    )
    hint = replace(case.source, spins=spins, cos_iota=0.0, psi_deg=0.0, phase_deg=0.0)
    detail = "nothing but noise"
    if answer == ANSWERS[0]:
        case = case.with_star(rng.uniform(*crs))
        if match[1] == "unsteady":
            case = case.with_hidden(UNSTEADY[rng.integers(len(UNSTEADY))], rng)
    elif answer == ANSWERS[1]:
        kind = ARTEFACTS[rng.integers(len(ARTEFACTS))]
        case = case.with_artefact(kind, loudness, rng)
        detail = f"an artefact: a {kind} at {case.scenarios[0].lines[0].freq_hz:.5f} Hz"
    return Challenge(case, seed, answer, detail, hint)

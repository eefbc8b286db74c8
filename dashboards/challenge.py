"""The blind challenge: a short code stands for one hidden data set, the same on every server."""

import hashlib
import re
import secrets
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from fivevec_core.errors import InputError
from fivevec_core.followup.mock import ARTEFACTS, Mock
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import SIDEREAL_DAY_S, SIDEREAL_HZ

# A star's CR at T_FFT = 3, and a line's signal-to-noise ratio in a day.
LEVELS = {"easy": ((40, 80), 90), "medium": ((13, 20), 45), "hard": ((6.5, 8.5), 25)}
ANSWERS = ("a star", "an artefact", "nothing")
HINT_HALF_WIDTH_HZ = 1e-3
_BIN_HZ = 1 / (3 * SIDEREAL_DAY_S)


@dataclass(frozen=True)
class Challenge:
    """`hint` is all that students are told: the position, and a frequency and spin-down near the truth."""

    mock: Mock
    seed: int
    answer: str
    detail: str
    hint: Source

    def score(self, answer: str, freq_hz: float | None, f1dot: float | None) -> tuple[int, str]:
        """Points out of 100, and the truth in words."""
        if self.answer != ANSWERS[0]:
            return 100 * (answer == self.answer), f"It was {self.detail}."
        star = self.mock.source
        truth = f"It was a star at {star.spins[0]:.7f} Hz, {star.spins[1]:.4e} Hz/s, with h₀ = {star.h0:.2g}."
        if answer != self.answer:
            return 0, truth
        freq_miss, f1dot_miss = abs((freq_hz or 0) - star.spins[0]), abs((f1dot or 0) - star.spins[1])
        for_freq = 30 if freq_miss < _BIN_HZ else 15 if freq_miss < 4 * SIDEREAL_HZ + _BIN_HZ else 0
        return 50 + for_freq + 20 * (f1dot is not None and f1dot_miss < 5e-13), truth


def new_code(level: str) -> str:
    """A fresh code, such as easy-7k2m."""
    return f"{level}-{''.join(secrets.choice('23456789abcdefghjkmnpqrstuvwxyz') for _ in range(4))}"


@lru_cache(maxsize=16)
def challenge(code: str) -> Challenge:
    """The challenge behind a code."""
    match = re.fullmatch(rf"({'|'.join(LEVELS)})-[a-z0-9]{{1,12}}", code.strip().lower())
    if not match:
        raise InputError("A code is a level, a dash and a few letters or digits, such as easy-7k2m.", "code")
    seed = int.from_bytes(hashlib.sha256(match[0].encode()).digest()[:6])
    rng, (crs, loudness) = np.random.default_rng(seed), LEVELS[match[1]]
    mock, answer = Mock.noise(rng), ANSWERS[rng.choice(3, p=(0.5, 0.3, 0.2))]
    freq, f1dot = mock.source.spins
    spins = (
        round(freq + rng.uniform(-0.7, 0.7) * HINT_HALF_WIDTH_HZ, 4),
        float(f"{f1dot + rng.uniform(-3e-12, 3e-12):.1e}"),
    )
    hint, detail = (replace(mock.source, spins=spins, cos_iota=0.0, psi_deg=0.0, phase_deg=0.0), "nothing but noise")
    if answer == ANSWERS[0]:
        mock = mock.with_star(rng.uniform(*crs))
    elif answer == ANSWERS[1]:
        kind = ARTEFACTS[rng.integers(len(ARTEFACTS))]
        mock = mock.with_artefact(kind, loudness, rng)
        detail = f"an artefact: a {kind} at {mock.scenarios[0].lines[0].freq_hz:.5f} Hz"
    return Challenge(mock, seed, answer, detail, hint)

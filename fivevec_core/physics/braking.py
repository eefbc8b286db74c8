"""The spin of a star that a torque slows, ḟ ∝ fⁿ, with n its braking index (Wette et al., arXiv:0802.3332)."""

import math

# A derivative is left out if it adds less than this to the phase. None beyond the sixth is ever taken.
_NEGLIGIBLE_CYCLES = 0.02
_HIGHEST_ORDER = 6


def braking_index(freq_hz: float, f1dot: float, f2dot: float) -> float | None:
    """n = f f̈/ḟ². A star that does not spin down has none."""
    return freq_hz * f2dot / f1dot**2 if f1dot**2 else None


def braking_spin(order: int, freq_hz: float, f1dot: float, index: float) -> float:
    """A derivative of the frequency, in Hz/s^`order`: f̈ = n ḟ²/f, f⃛ = n (2n − 1) ḟ³/f², and so on."""
    return f1dot * math.prod((k * index - k + 1) * f1dot / freq_hz for k in range(1, order))


def higher_spins(freq_hz: float, f1dot: float, index: float, reach_s: float) -> tuple[float, ...]:
    """f⃛ and the later derivatives, as far as they change the phase within `reach_s` of the epoch."""
    spins = []
    for order in range(3, _HIGHEST_ORDER + 1):
        spin = braking_spin(order, freq_hz, f1dot, index)
        if abs(spin) * reach_s ** (order + 1) / math.factorial(order + 1) < _NEGLIGIBLE_CYCLES:
            break
        spins.append(spin)
    return tuple(spins)

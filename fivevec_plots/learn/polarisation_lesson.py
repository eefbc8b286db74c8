"""The lesson on why one polarisation in all segments tells a star from lucky noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from fivevec_core.arrays import Complexes
from fivevec_core.data.scenarios import Scenario
from fivevec_core.physics.sky import Sky
from fivevec_core.search.grid.placement import Placement
from fivevec_core.search.maps.coarse import CoarseBand
from fivevec_core.search.polarisation.look import OnePolarisation
from fivevec_core.search.tracks.significance import format_p
from fivevec_core.workers import Workers
from fivevec_plots.axes import Axis, curve, level_lines, overlay
from fivevec_plots.learn.exhibits import Exhibit, narrow_data, small_search, varied

_ANGLES_DEG = np.linspace(-45, 45, 46)
# Near the pole a detector is as sensitive to one polarisation as to another, so luck favours none.
_SKY = Sky(178.37, 80)


@dataclass(frozen=True, eq=False)
class _Loudest:
    """A search's loudest template: its (segment, 2) outputs, and its p-values by the sum and with one polarisation."""

    outputs: Complexes
    look: OnePolarisation
    cr: float
    log10_ps: tuple[float, float]

    @classmethod
    def of(cls, chosen: Scenario, half_width_hz: float, draw: int, workers: Workers) -> "_Loudest":
        data = narrow_data(chosen, draw)
        grid = small_search(chosen, Placement(1), half_width_hz).grid(data)
        tf_map = CoarseBand.of(data.bands(None, workers), grid).map(grid.cell(0))
        look, noise = OnePolarisation.at(tf_map), tf_map.filters.noise
        assert look
        total, *template = tf_map.peaks(grid.freq.count).each(np.ravel)
        (near,), (offsets,) = tf_map.outputs(*template)
        parts = near[:, np.arange(len(offsets)), near.shape[2] // 2 - (offsets < 0)]
        of_sum = float(noise.log10_p(total[0]))
        ranked = float(look.tail.log10_p(look(tf_map, *template).deviate)[0]) if total > look.least_sum else of_sum
        return cls((parts[::2] + 1j * parts[1::2]).T, look, float(noise.critical_ratio(total[0])), (of_sum, ranked))

    def walk(self) -> tuple[np.ndarray, np.ndarray]:
        """Each segment's arrow, laid head to tail. Its length is the power, and its direction four times the angle."""
        plus, cross = self.look.root @ self.outputs.T
        arrows = np.abs(plus) ** 2 - np.abs(cross) ** 2, 2 * (plus * cross.conj()).real
        x, y = (np.append(0, np.cumsum(part)) for part in arrows)
        return x, y

    def through_filter(self) -> np.ndarray:
        """The power at each of the angles, over that of noise."""
        waves = np.array([np.cos(np.radians(2 * _ANGLES_DEG)), np.sin(np.radians(2 * _ANGLES_DEG))])
        usual = np.einsum("pa,spq,qa->a", waves, self.look.filters.covariance, waves)
        return (np.abs(self.outputs @ waves) ** 2).sum(axis=0) / usual

    def in_words(self) -> str:
        before, after = map(format_p, self.log10_ps)
        return f"CR {self.cr:.1f}, and one polarisation takes its p-value from {before} to {after}"


def one_polarisation(workers: Workers, angle: float, star_cr: float, draw: int) -> Iterator[Exhibit]:
    """An edge-on star beside the luckiest template of noise."""
    noise = _Loudest.of(varied("noise", sky=_SKY), 2e-3, draw, workers)
    filters = noise.look.filters
    edge_on = partial(varied, "noise", sky=_SKY, cos_iota=0.0, psi_deg=angle)
    unit = edge_on(amplitude=1.0).source
    amplitude = float(np.sqrt(star_cr * filters.noise.spread / filters.signal_power(unit.polarisations()).sum()))
    star = _Loudest.of(edge_on(amplitude=amplitude), 5e-6, draw, workers)

    axes = Axis.plain("q", "Leaning to 0°"), Axis.plain("u", "Leaning to 22.5°")
    psi, power = Axis.plain("psi", "The filter's angle", "°"), Axis.plain("power", "Power / that of noise")
    both = (star, "Measured", "the star"), (noise, "Intermediate", "lucky noise")
    walks = [curve(*axes, *one.walk(), style, label) for one, style, label in both]
    # A circle keeps the axes steady, so that the direction shows.
    turn = np.radians(4 * _ANGLES_DEG)
    walks.append(curve(*axes, np.cos(turn), np.sin(turn), "Guide"))
    filtered = [curve(psi, power, _ANGLES_DEG, one.through_filter(), style, label) for one, style, label in both]
    yield Exhibit(
        [
            overlay("The segments' arrows, head to tail", walks),
            overlay("The power through a polarising filter", [*filtered, level_lines(power, [1], "Guide")]),
        ],
        f"The star has {star.in_words()}. The luckiest noise has {noise.in_words()}.",
        {"data": "noise", "ra": _SKY.ra_deg, "dec": _SKY.dec_deg, "seed": draw}
        | {"amplitude": float(f"{amplitude:.3g}"), "cos_iota": 0, "psi": angle},
    )

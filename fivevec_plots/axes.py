"""What plots are put together from: axes in handy units, images, and overlays with a title."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import holoviews as hv
import numpy as np
from numpy.typing import ArrayLike

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.lines import KnownLine
from fivevec_core.search.pictures import Picture

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_HZ_PER_UNIT = {"Hz": 1.0, "mHz": 1e-3, "µHz": 1e-6}


@dataclass(frozen=True)
class Axis:
    """A quantity as it is plotted: counted from `origin`, in multiples of `factor`."""

    dimension: hv.Dimension
    factor: float = 1.0
    origin: float = 0.0

    def __call__(self, values: ArrayLike) -> Floats:
        """Values in the axis's units."""
        return (np.asarray(values, float) - self.origin) / self.factor

    @classmethod
    def plain(cls, name: str, label: str, unit: str | None = None) -> "Axis":
        """A quantity as it is."""
        return cls(hv.Dimension(name, label=label, unit=unit))

    @classmethod
    def scaled(cls, name: str, label: str, size: float, unit: str = "", origin: float = 0.0) -> "Axis":
        """In the power of ten below `size`."""
        exponent = int(np.floor(np.log10(size))) if size > 0 else 0
        power = f"10{str(exponent).translate(_SUPERSCRIPTS)}"
        return cls(hv.Dimension(name, label=label, unit=f"{power} {unit}".strip()), 10.0**exponent, origin)

    @classmethod
    def frequency_offset(cls, centre_hz: float, unit: str) -> "Axis":
        """Frequency counted from a centre, in Hz, mHz or µHz."""
        dimension = hv.Dimension("freq_offset", label=f"f − {centre_hz:.10g} Hz", unit=unit)
        return cls(dimension, _HZ_PER_UNIT[unit], centre_hz)


TIME = Axis.plain("time", "Time", "sidereal days")
FREQUENCY = Axis.plain("freq", "Frequency", "Hz")
CR = Axis.plain("cr", "Critical ratio")
T_FFT = Axis.plain("t_fft", "T_FFT", "sidereal days")
# A point's place in the list of candidates, counted from 1.
CANDIDATE_NUMBER = hv.Dimension("candidate", label="Candidate")


def curve(x: Axis, y: Axis, xs: ArrayLike, ys: ArrayLike, style: str = "Measured", label: str = "") -> hv.Curve:
    """A line."""
    return hv.Curve((x(xs), y(ys)), [x.dimension], [y.dimension], group=style, label=label, datatype=["dictionary"])


def points(
    x: Axis, y: Axis, xs: ArrayLike, ys: ArrayLike, style: str = "Measured", label: str = "", numbers: ArrayLike = ()
) -> hv.Scatter:
    """Marks. With `numbers`, each stands for that candidate of a list."""
    columns = [x(xs), y(ys)]
    values = [y.dimension]
    if np.size(numbers):
        columns.append(np.asarray(numbers))
        values.append(CANDIDATE_NUMBER)
    return hv.Scatter(tuple(columns), [x.dimension], values, group=style, label=label, datatype=["dictionary"])


def steps(x: Axis, y: Axis, edges: ArrayLike, heights: ArrayLike, style: str = "Measured") -> hv.Area:
    """Bars that touch. As one area they draw far faster than a thousand rectangles."""
    outline = np.repeat(x(edges), 2)[1:-1], np.repeat(y(heights), 2)
    return hv.Area(outline, [x.dimension], [y.dimension], group=style, datatype=["dictionary"])


def level_lines(y: Axis, ys: ArrayLike, style: str, label: str = "") -> hv.HLines:
    """Horizontal lines."""
    return hv.HLines({y.dimension.name: y(ys)}, [y.dimension], group=style, label=label, datatype=["dictionary"])


def upright_lines(x: Axis, xs: ArrayLike, style: str, label: str = "") -> hv.VLines:
    """Vertical lines."""
    return hv.VLines({x.dimension.name: x(xs)}, [x.dimension], group=style, label=label, datatype=["dictionary"])


def known_lines(x: Axis, lines: Iterable[KnownLine], freq_hz: Interval) -> list[hv.VSpans]:
    """The known lines within a range as one element, or none if there are none."""
    inside = [line for line in lines if line.low_hz < freq_hz[1] and line.high_hz > freq_hz[0]]
    ranges = [(max(line.low_hz, freq_hz[0]), min(line.high_hz, freq_hz[1])) for line in inside]
    return spans(x, ranges, "KnownLines", "known lines")


def spans(x: Axis, ranges: Sequence[Interval], style: str, label: str = "") -> list[hv.VSpans]:
    """Shaded ranges as one element, or none if there are none."""
    if not ranges:
        return []
    upper_end = x.dimension.clone("upper_end", label="up to")
    return [hv.VSpans(tuple(x(ranges).T), [x.dimension, upper_end], group=style, label=label)]


def image(x: Axis, y: Axis, value: hv.Dimension, picture: Picture, colour_bar: bool = True) -> hv.Image:
    """A picture. The `range` of `value`, if it has one, is that of the colours."""
    left, right = x(picture.x)
    bottom, top = y(picture.y)
    return hv.Image(
        picture.values[::-1],
        [x.dimension, y.dimension],
        [value],
        bounds=(left, bottom, right, top),
        group="Map" if colour_bar else "MapWithoutBar",
        datatype=["image"],
    )


def overlay(title: str, elements: Sequence[hv.Element], axes: str = "Linear") -> hv.Overlay:
    """One plot. `axes` is a key of `styles.LOG_AXES`."""
    return hv.Overlay(list(elements), group=axes, label=title)


def layout(title: str, plots: Sequence[hv.Overlay], columns: int = 3, linked: bool = False) -> hv.Layout:
    """Plots in rows. Those that are `linked` zoom together."""
    return hv.Layout(list(plots), group="LinkedPlots" if linked else "Plots", label=title).cols(columns)


def titled(title: str, simulated: bool) -> str:
    """A title that says so if the data are simulated."""
    return f"{title} (simulated data)" if simulated else title

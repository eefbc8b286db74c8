"""When an injection counts as found."""

from dataclasses import dataclass

from fivevec_core import defaults
from fivevec_core.errors import check_range


@dataclass(frozen=True)
class Detection:
    """By default, the one template that best matches the signal must have p < `false_alarm`.

    With `false_alarm` None it is the paper's protocol: one of the loudest `outliers` per Hz and refined
    spin-down must lie within `distance` (Eq. 22) of the signal.
    """

    false_alarm: float | None = defaults.FALSE_ALARM
    outliers: int = defaults.OUTLIERS
    distance: float = defaults.DISTANCE

    def __post_init__(self) -> None:
        if self.false_alarm is not None:
            check_range(self.false_alarm, 1e-30, 0.5, "false_alarm")
        check_range(self.outliers, 1, 10_000, "outliers")
        check_range(self.distance, 0.6, 10, "distance")

    def p_value(self, freq_step_hz: float) -> float:
        """The share of noise templates above the threshold."""
        return self.false_alarm or self.outliers * freq_step_hz

    def describe(self) -> str:
        """The rule in a few words."""
        if self.false_alarm:
            return f"false-alarm probability {self.false_alarm:g} per template"
        return f"top {self.outliers} per Hz and spin-down, within distance {self.distance:g}"

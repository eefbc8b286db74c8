"""The form of a check's result."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

PASS, FAIL, NOT_APPLICABLE = "pass", "fail", "not-applicable"


@dataclass(frozen=True)
class CheckPlot:
    """A check's small plot: curves by name against one x, or bars over `labels`."""

    x_label: str
    y_label: str
    x: Sequence[float]
    curves: dict[str, list[float]]
    labels: list[str] = field(default_factory=list)
    logarithmic: bool = False


@dataclass(frozen=True)
class Check:
    """A test of a candidate: a number, an outcome, a sentence, and a plot."""

    name: str
    title: str
    outcome: str
    explanation: str
    value: float | None = None
    unit: str = ""
    plot: CheckPlot | None = None

    def record(self) -> dict[str, Any]:
        """The check as a JSON object."""
        return {
            "name": self.name,
            "outcome": self.outcome,
            "explanation": self.explanation,
            "value": self.value,
            "unit": self.unit,
        }

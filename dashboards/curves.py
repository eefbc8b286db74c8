"""The efficiency curves that Explore and Sensitivity measure, and the labels of pinned results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import param

from fivevec_core import Workers, tasks
from fivevec_core.sensitivity.summary import CurveSummary
from fivevec_core.tasks.planning import measure_curve
from fivevec_dashboards.runtime.cached_data import CachedData
from fivevec_dashboards.runtime.recent import Recent
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import setting_names, to_text

_SYMBOLS = {"t_fft": "T_FFT", "amplitude": "H₀", "freq": "f", "f1dot": "spin-down", "cos_iota": "cos ι", "psi": "ψ"}
_curves: Recent[CurveSummary] = Recent(200)


@dataclass(frozen=True)
class CurveRequest:
    """An efficiency curve. Simulations draw fresh noise for each trial; files take the injections themselves."""

    data: CachedData
    settings: tasks.EfficiencySettings

    @classmethod
    def of(cls, session: Session, **settings: Any) -> "CurveRequest":
        """Without what a curve does not depend on, so that a new amplitude finds it in the cache."""
        source = replace(session.source(), amplitude=0.0, phase_deg=0.0)
        data = session.base_data().changed(injections=())
        if scenario := data.spec.scenario:
            # A challenge's artefact would change the curve, and so give itself away.
            lines = () if session.is_challenge else scenario.lines
            data = data.changed(scenario=replace(scenario, source=source, noise=True, lines=lines), band_hz=None)
        else:
            data = session.search()[0].changed(injections=())
        chosen = tasks.EfficiencySettings(source, (session.t_fft,), session.recipe(), **settings)
        return cls(data, chosen.completed(data))

    @property
    def is_measured(self) -> bool:
        """Whether `run` answers at once."""
        return self in _curves

    def run(
        self, workers: Workers, show: Callable[[CurveSummary], Any], begun: CurveSummary | None = None
    ) -> CurveSummary:
        """The whole curve, going on from one that was `begun`. `show` is given it as it fills in."""

        def measure() -> CurveSummary:
            for summary in measure_curve(self.data, self.settings, workers, begun.points if begun else ()):
                show(summary)
            return summary

        return _curves.get(self, measure)


def values_of(*holders: param.Parameterized) -> dict[str, Any]:
    """The settings in use, to keep with a pinned result."""
    return {name: getattr(holder, name) for holder in holders for name in setting_names(type(holder))}


def pin_labels(pinned: Sequence[Mapping[str, Any]], now: Mapping[str, Any]) -> list[str]:
    """For each pinned result, its number and the first few of its settings that are not those in use."""
    labels = []
    for number, settings in enumerate(pinned, 1):
        names = [name for name, value in settings.items() if value != now[name]]
        words = [f"{_SYMBOLS.get(name, name.replace('_', ' '))} {to_text(settings[name])[:20]}" for name in names]
        summary = ", ".join([*words[:2], "…"] if len(words) > 2 else words)
        labels.append(f"pin {number}: {summary}" if summary else f"pin {number}")
    return labels

"""What the chosen data hold; or, for the folder of a wide search, how far it has come."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import param

from fivevec_core.batch.folder import Folder
from fivevec_core.data.cleaning import clean
from fivevec_core.data.scenarios import scenarios
from fivevec_core.errors import InputError
from fivevec_core.followup.known import builtin_lines, lines_for
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.physics.time import DAY_S, utc_date
from fivevec_core.workers import Workers
from fivevec_dashboards import origins
from fivevec_dashboards.chart import Chart
from fivevec_dashboards.data.charts import band_charts, search_charts
from fivevec_dashboards.origins import Files, Origin
from fivevec_dashboards.session import SEPARATOR, Session
from fivevec_dashboards.settings import output
from fivevec_dashboards.state import ViewState

_POLL_S = 3.0
_MOST_LISTED = 300


@dataclass(frozen=True, eq=False)
class Contents:
    """What was read: a row of facts per detector, and the charts of the one on show."""

    detector: str
    facts: list[list[str]]
    charts: list[Chart]


@dataclass(frozen=True, eq=False)
class Searched:
    """A wide search's folder at one moment."""

    manifest: dict[str, Any]
    done: int
    total: int
    candidates: list[dict[str, Any]]
    charts: list[Chart]


class State(ViewState):
    """`results` names a search's folder, which is then shown in place of the data."""

    view = "data"

    results = param.String("", label="Search results")
    shown = param.String("", label="Detector on show")
    known_lines = param.String("", label="Line list")

    contents = output()
    searched = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, **settings)
        self._runner = self.new_runner()

    def pick(self, names: list[str]) -> None:
        """Use these files in every view, or show a search's folder."""
        if names and self.session.site.is_search(names[-1]):
            self.results = names[-1]
        elif names:
            pars = [name for name in names if name.lower().endswith(".par")]
            if len(pars) == len(names):
                raise InputError(
                    "A .par file is no data. Upload it together with its heterodyned text file, "
                    "or load it under Inspect.",
                    "data",
                )
            self.results = ""
            self.session.choose(
                SEPARATOR.join(name for name in names if name not in pars), heterodyned_with=(*pars, "")[0]
            )

    def refresh(self) -> None:
        """Read in the background."""
        self.cancel()
        lines = read_lines(self.session.site.locate(self.known_lines)[0]) if self.known_lines else None
        self.param.update(progress=0.0, problem=None)
        if self.results:
            self._watch(Folder.open(self.session.site.locate(self.results)[0]), lines, 0.0)
            return
        if self.session.problem:
            raise self.session.problem
        origin, shown = self.session.origin(), self.shown
        self._runner.stream(
            lambda workers: _read(origin, shown, lines, workers),
            lambda found: self.param.update(contents=found, progress=None),
            progress=self.advance,
        )

    def inspect(self, number: int) -> None:
        """Open a search's candidate, in the data that were searched."""
        found, source = self.searched.candidates[number], self.searched.manifest["source"]
        spins = (
            found["freq"],
            found["f1dot"],
            found["f2dot"],
            *self.searched.manifest["settings"]["region"]["higher_spins"],
        )
        start = Source(Sky(found["ra"], found["dec"]), spins, found["ref_time"])
        root = self.session.site.data_dir
        if source.get("scenario") in scenarios():
            self.session.choose(source["scenario"])
        elif root and all(Path(name).is_relative_to(root) and Path(name).exists() for name in source["files"]):
            names = SEPARATOR.join(Path(name).relative_to(root).as_posix() for name in source["files"])
            self.session.choose(names, freq=found["freq"], f1dot=found["f1dot"], ra=found["ra"], dec=found["dec"])
        elif not self.session.is_files:
            raise InputError(
                "The files of this search are not in the data folder as it names them. "
                "Choose them here first, then click again."
            )
        self.session.states["inspect"].open(start)

    def _watch(self, folder: Folder, lines: Any, delay_s: float) -> None:
        def look(_: Workers) -> Iterator[Searched]:
            edges, done = folder.manifest["edges_hz"], len(folder.results())
            if delay_s and self.searched.done == done:
                yield self.searched
                return
            known = lines or (builtin_lines() if "files" in folder.manifest["source"] else [])
            charts = search_charts(folder.limits(), (edges[0], edges[-1]), known)
            yield Searched(folder.manifest, done, folder.job_count, folder.candidates()[:_MOST_LISTED], charts)

        def show(searched: Searched) -> None:
            self.param.update(
                searched=searched, progress=searched.done / searched.total if searched.done < searched.total else None
            )
            if searched.done < searched.total:
                self._watch(folder, lines, _POLL_S)

        self._runner.stream(look, show, delay_s=delay_s)


def _read(origin: Origin, shown: str, lines: Any, workers: Workers) -> Iterator[Contents]:
    raw, facts, charts = origin.raw(workers), [], []
    shown = shown if shown in origins.detectors(origin) else raw[0].detector
    for band in raw:
        (start, end), (low, high), science, science_s = (
            band.span_gps_s,
            band.freq_range_hz,
            band.weights.mean(axis=1),
            band.science_s,
        )
        band = clean(band, origin.cleaning, overwrite=True, workers=workers) if band.noise is None else band
        kind = origin.dataset().formats[band.detector].name if isinstance(origin, Files) else ""
        facts.append(
            [
                band.detector,
                ", ".join(filter(None, (kind, "simulated" * band.simulated))),
                f"{utc_date(start)[:10]} to {utc_date(end)[:10]}",
                f"{low:.4f} to {high:.4f}" + ", following a star" * bool(band.model.sky),
                f"{science_s / DAY_S:.4g} of {(end - start) / DAY_S:.4g}",
                f"{band.asd:.3g}",
                f"{1 - band.science_s / science_s:.3%}",
            ]
        )
        if band.detector == shown:
            charts = band_charts(band, science, lines or lines_for([band]) or [])
    yield Contents(shown, facts, charts)

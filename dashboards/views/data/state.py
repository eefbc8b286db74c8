"""What the chosen data hold; or, for the folder of a wide search, how far it has come."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import holoviews as hv
import param

import fivevec_core as fv
import fivevec_plots as plots
from fivevec_core import InputError, Workers, tasks
from fivevec_core.batch.origin import Origin
from fivevec_core.store.files import is_being_written
from fivevec_dashboards.opening import open_files
from fivevec_dashboards.runtime.cached_data import CachedData
from fivevec_dashboards.runtime.runner import Runner
from fivevec_dashboards.runtime.site import join_names
from fivevec_dashboards.session import Session
from fivevec_dashboards.session_settings import READING
from fivevec_dashboards.settings import output
from fivevec_dashboards.state import Headline, ViewState

_POLL_S = 3.0
_SAMPLE = "o1-p3"


@dataclass(frozen=True, eq=False)
class Contents:
    """What was read, and the spectrum, spectrogram, weights and removed time of the detector at `place`."""

    description: tasks.Description
    place: int
    plots: list[hv.Overlay]


@dataclass(frozen=True, eq=False)
class Searched:
    """A wide search's folder at one moment, with its loudest CR, its upper limits and any sky map."""

    folder: Path
    progress: tasks.SearchProgress
    plots: list[hv.Overlay]
    sky_map: hv.Overlay | None


class DataState(ViewState):
    """`results` names a search's folder, which is then shown in place of the data."""

    view = "data"
    passive = frozenset({"chosen"})

    results = param.String("", label="Results of a wide search")
    shown = param.String("", label="Detector on show")
    known_lines = param.String("", label="Line list")
    chosen = param.Integer(1, bounds=(1, 10**9), label="The wide search's candidate that is marked")

    # One of these two is None.
    contents = output()
    searched = output()
    # The settings of an upload that was refused. Its user may want to open it anyway, to say how it is read.
    refused_upload = output()

    def __init__(self, session: Session, **settings: Any) -> None:
        super().__init__(session, headline=Headline("Reading…"), **settings)
        self._runner = self.new_runner()
        # Not among the view's runners, since an upload must not be lost when the view is left.
        self._uploader = Runner(session.schedule, self._refuse, lambda _: None)
        self._trying: dict[str, Any] | None = None
        session.param.watch(self._change_data, "data")

    def pick(self, names: list[str]) -> None:
        """Use these files in every view, or show a search's folder."""
        if names and self.session.site.is_search(names[-1]):
            self.results = names[-1]
        elif names:
            self.use(self._settings_for(names))

    def take_upload(self, names: list[str]) -> None:
        """Use uploaded files once they have been read. Until then, and if they are refused, the last data stay."""
        self._trying = settings = self._settings_for(names)
        site = self.session.site

        def read(workers: Workers) -> None:
            opened = open_files(site, settings["data"], settings)
            _read(_with_band(opened.data, opened.star.spins[0]), "", None, workers)

        self.param.update(progress=0.0, problem=None, refused_upload=None)
        self._uploader.start(read, lambda _: self.use(settings))

    def use(self, settings: dict[str, Any]) -> None:
        """Switch to files, with the settings that they are read with."""
        self.param.update(results="", refused_upload=None)
        if settings["data"] == self.session.data:
            self.session.param.update(settings)
            self._changed()
        else:
            self.session.choose(**settings)

    def fetch_sample(self) -> None:
        """Download the tutorial's real data, unless they are in the cache, and use them."""
        site = self.session.site
        if site.shared:
            raise InputError("This server is shared, so it downloads nothing. Ask whoever runs it for the files.")

        def fetch(workers: Workers) -> list[str]:
            return site.store([(path.name, path.read_bytes()) for path in tasks.fetch_sample(_SAMPLE, None, workers)])

        self._trying = None
        self.param.update(progress=0.0, problem=None)
        self._uploader.start(fetch, self.take_upload)

    def wait_for_data(self) -> None:
        """A search's results show without any data."""
        if self.results:
            self.refresh()
            return
        self._show_nothing()
        super().wait_for_data()

    def refresh(self) -> None:
        """Read in the background."""
        site = self.session.site
        lines = fv.read_lines(site.locate(self.known_lines, "known_lines")[0]) if self.known_lines else None
        self.progress = 0.0
        if self.results:
            path = site.locate(self.results, "results")[0]
            self._watch(path, tasks.SearchFolder(path), lines, None)
            return
        session = self.session
        data = session.base_data()
        data = _with_band(data, session.freq) if data.spec.files or data.spec.band_hz else session.search()[0]
        detector = self.shown
        self._runner.start(lambda workers: _read(data, detector, lines, workers), self._show_contents, self.advance)

    def choose(self, number: int) -> None:
        """Mark one of a wide search's candidates."""
        if self.searched and 1 <= number <= len(self.searched.progress.candidates):
            self.chosen = number

    def on_key(self, key: str) -> None:
        """j and k step through a wide search's candidates."""
        if key in "jk":
            self.choose(self.chosen + (1 if key == "j" else -1))

    def inspect(self, number: int | None = None) -> None:
        """Open a search's candidate in the data that were searched. If those have moved, in the files now chosen."""
        candidates = self.searched.progress.candidates
        if not candidates:
            raise InputError("This search has no candidates yet. Wait for its first job.")
        self.chosen = min(number or self.chosen, len(candidates))
        session = self.session
        candidate = candidates[self.chosen - 1]
        stages = Origin.of_search(self.searched.progress.manifest).stages
        name, _ = session.data_behind(self.results)
        session.view = None
        if session.data != name:
            session.choose(name)
        if stages:
            session.states["inspect"].stages = ",".join(map(str, stages))
        session.states["inspect"].open_candidate(candidate)

    def as_command(self) -> str:
        if self.searched is None:
            return super().as_command()
        command = self.searched.progress.manifest.command
        if command is None:
            raise InputError("This folder is from a version that did not keep its command. Use “Copy as Python”.")
        return command

    def as_python(self) -> str:
        if self.searched is None:
            return super().as_python()
        return (
            f"import fivevec_core as fv\n\nresult = fv.tasks.SearchFolder({str(self.searched.folder)!r}).progress()\n"
        )

    def _show_contents(self, contents: Contents) -> None:
        description = contents.description
        self.shown_task = description.data, description.settings
        detail = "Every view now works on these data."
        if description.detectors[0].record["removed_model"]:
            detail += " They are Doppler-corrected for one star."
        if len(description.detectors) > 1:
            detail += " Click a detector to see it."
        headline = Headline(self.session.data_label(), (detail,))
        self.param.update(contents=contents, searched=None, headline=headline, progress=None)

    def _settings_for(self, names: list[str]) -> dict[str, Any]:
        """The session's `data` and `READING` for some files. A `.par` file among them is that of their star."""
        session = self.session
        pars = [name for name in names if name.lower().endswith(".par")]
        if len(pars) > 1:
            raise InputError("These are several .par files. Give the one of the star to search.", "data")
        if files := [name for name in names if name not in pars]:
            usual = {name: Session.param[name].default for name in READING}
            return usual | {"data": join_names(files), "par": "".join(pars)}
        if not session.is_files:
            raise InputError("A .par file holds no strain. Choose the data first, or load it under Inspect.", "data")
        return {name: getattr(session, name) for name in ("data", *READING)} | {"par": pars[0]}

    def _refuse(self, error: InputError) -> None:
        self.param.update(refused_upload=self._trying, progress=None)
        refusal = InputError(f"{error.template} The data in use are still {self.session.data_label()}.")
        self.session.states[self.session.view].fail(refusal)

    def _change_data(self, _: Any) -> None:
        self._uploader.cancel()
        self.param.update(refused_upload=None, results="" if self.session.view == self.view else self.results)

    def _show_nothing(self) -> None:
        self.shown_task = None
        label = self.session.data_label()
        headline = Headline(f"{label} could not be opened" if self.session.problem else f"Reading {label}…")
        self.param.update(contents=None, searched=None, headline=headline)

    def _watch(self, path: Path, folder: tasks.SearchFolder, lines: Any, last: Searched | None) -> None:
        def look(_: Workers) -> tuple[Searched, bool]:
            is_running = is_being_written(path)
            progress = folder.progress()
            if last and last.progress is progress:
                return last, is_running
            by_freq = [plots.loudest(progress, lines), plots.upper_limits(progress, lines)]
            return Searched(path, progress, by_freq, plots.sky_map(progress) if progress.sky_map else None), is_running

        def show(found: tuple[Searched, bool]) -> None:
            searched, is_running = found
            progress = searched.progress
            is_left = progress.done < progress.total
            if searched is not last:
                self.param.update(searched=searched, contents=None)
            self.headline = self._search_headline(progress, has_stopped=is_left and not is_running)
            self.progress = progress.done / progress.total if is_left and is_running else None
            if is_left:
                self._watch(path, folder, lines, searched)

        self._runner.start(look, show, delay_s=_POLL_S if last else 0)

    def _search_headline(self, progress: tasks.SearchProgress, has_stopped: bool) -> Headline:
        manifest = progress.manifest
        low, high = progress.freq_hz
        detail = (
            f"{low:g} to {high:g} Hz of {'simulated data' if progress.simulated else 'files'} · "
            f"T_FFT = {manifest.settings['t_fft_days']} · {manifest.templates:,} templates"
        )
        main = f"Search {self.results}: {progress.done:,} of {progress.total:,} jobs done"
        if has_stopped:
            return Headline(
                f"{main}, and it has stopped", (detail, "“Copy as command” gives the command that resumes it.")
            )
        return Headline(main, (detail,))


def _with_band(data: CachedData, freq_hz: float) -> CachedData:
    """Files, with the band that is shown of them unless one is chosen."""
    return data if data.spec.band_hz else data.changed(band_hz=data.band_around((freq_hz - 0.02, freq_hz + 0.02)))


def _read(data: CachedData, detector: str, lines: Any, workers: Workers) -> Contents:
    if data.spec.band_hz:
        data.check_size(data.spec.band_hz)
    description = tasks.describe(data, workers=workers)
    place = data.detectors.index(detector) if detector in data.detectors else 0
    shown = description.detectors[place]
    band = shown.band
    if band is None:
        raise InputError(f"{data.detectors[place]} has no good data in this band. Choose another band or segment list.")
    overview = [plots.band_spectrum(band, lines), plots.spectrogram(band), plots.weights(band)]
    return Contents(description, place, [*overview, plots.removed_time(band, shown.science_by_day)])

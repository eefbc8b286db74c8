"""A data spec, opened: what its data are of, and their bands."""

from collections.abc import Set
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import cleaned
from fivevec_core.data.inject import inject
from fivevec_core.data.simulate import Simulation
from fivevec_core.errors import InputError, collecting_notes, listed, named, note
from fivevec_core.formats.ephemeris.par import read_par_for
from fivevec_core.formats.lists import read_segments
from fivevec_core.formats.strain.dataset import Dataset
from fivevec_core.formats.strain.part import Reading, ReadOptions
from fivevec_core.formats.strain.paths import is_url
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms import Term
from fivevec_core.search.maps.coarse import aligned_bands
from fivevec_core.settings import settings_of
from fivevec_core.workers import Workers


class Data:
    """Headers are read once, when first needed. With `root`, no data file outside that folder is opened."""

    # Whether each call of `bands` gives arrays of their own. A subclass that keeps bands sets it to False.
    may_overwrite = True

    def __init__(self, spec: DataSpec, root: Path | None = None) -> None:
        self.spec = spec.absolute(root)
        self.root = root

    @staticmethod
    def of(data: "DataSpec | Data") -> "Data":
        """A spec, opened unless it is already."""
        return data if isinstance(data, Data) else Data(data)

    @cached_property
    def reader(self) -> Dataset | Simulation:
        """The files' headers, or the simulation."""
        spec = self.spec
        if spec.scenario:
            detectors = sorted(spec.detectors or [spec.scenario.detector])
            return Simulation(spec.scenario, spec.seed, detectors, spec.band_hz, spec.around_source_hz)
        return Dataset.open(spec.files, self.read_options)

    @property
    def read_options(self) -> ReadOptions:
        """Those of the spec."""
        spec = self.spec
        reading = {one.name: one.value_in(spec) for one in settings_of(Reading)}
        segments = read_segments(spec.segments) if spec.segments else None
        return ReadOptions(",".join(spec.detectors) or None, segments, self.root, **reading)

    def refuse_unused(self, typed: Set[str]) -> None:
        """Refuse an option of reading that a user typed, if it has no effect on these files."""
        if not self.spec.files or any(map(is_url, self.spec.files)):
            return
        with collecting_notes() as notes:
            dataset = self.reader
        assert isinstance(dataset, Dataset)
        if idle := {name for name in dataset.idle_options & typed if dataset.options.is_set(name)}:
            formats = listed(kind.name for kind in dataset.formats.values())
            raise InputError(f"{named(min(idle))} has no effect on {formats} data. Drop it.", min(idle))
        for one in notes:
            note(one.template)

    @property
    def dataset(self) -> Dataset | None:
        """The `reader`, if it is of files."""
        return self.reader if isinstance(self.reader, Dataset) else None

    @property
    def detectors(self) -> list[str]:
        """In alphabetical order."""
        return self.reader.detectors

    @property
    def span_gps_s(self) -> Interval:
        """From the first data to the last."""
        return self.reader.span_gps_s

    @property
    def middle_gps_s(self) -> float:
        """The default epoch of a frequency."""
        return sum(self.span_gps_s) / 2

    @property
    def held_hz(self) -> list[Interval]:
        """The frequency ranges that the first detector's files hold. A scenario has none."""
        if isinstance(self.reader, Simulation):
            return []
        return [(low, high) for low, high in self.reader.held_hz(self.detectors[0]).tolist()]

    @cached_property
    def star(self) -> Source | None:
        """The source of the spec's `.par` file, or of its scenario, or that the data were heterodyned at."""
        reader = self.reader
        if isinstance(reader, Simulation):
            return (
                read_par_for(self.spec.par, None, self.spec.ignore_unmodelled)
                if self.spec.par
                else reader.scenario.source
            )
        part = reader.first_part
        if self.spec.par:
            return read_par_for(self.spec.par, part, self.spec.ignore_unmodelled, self.spec.freq_factor)
        model = part.star or part.model
        return Source.of(model) if model and model.sky else None

    @property
    def terms(self) -> tuple[Term, ...]:
        """Those of `star`'s phase model."""
        return self.star.terms if self.star else ()

    def star_at(self, sky: Sky | None, freq_hz: float, ref_time: float) -> Source:
        """`star` at an epoch, moved to `sky` if that is given. Without one, a steady source there at `freq_hz`."""
        if self.star:
            return replace(self.star, sky=sky or self.star.sky).at(ref_time)
        if sky is None:
            raise no_position()
        return Source(sky, (freq_hz, 0.0), ref_time)

    @property
    def label(self) -> str:
        """The data in a few words. What is simulated says so."""
        detectors = " and ".join(self.detectors)
        if isinstance(self.reader, Simulation):
            label = f"Simulated {detectors}, scenario {self.reader.scenario.name}"
        else:
            first, *others = self.reader.files
            label = f"{detectors} data: {first.name}" + (f" and {len(others)} more" if others else "")
        return f"{label}, with a simulated signal" if self.spec.injections else label

    def bands(self, freq_hz: Interval | None = None, workers: Workers | None = None) -> list[Band]:
        """Each detector's cleaned band, on the same days and with the injections. `freq_hz` is what a task needs."""
        bands = self.cleaned(self.range_to_read(freq_hz), workers)
        for source in self.spec.injections:
            bands = [inject(band, source) for band in bands]
        return bands

    def range_to_read(self, freq_hz: Interval | None) -> Interval | None:
        """What to ask of the `reader`, where a task needs `freq_hz`."""
        if self.spec.around_source_hz:
            return None
        return self.spec.band_hz if self.spec.files and self.spec.band_hz else freq_hz

    def cleaned(self, freq_hz: Interval | None, workers: Workers | None) -> list[Band]:
        """`bands` before the injections."""
        raw = (self.reader.band(detector, freq_hz, workers) for detector in self.detectors)
        return aligned_bands([cleaned(band, self.spec.cleaning, overwrite=True, workers=workers) for band in raw])


def no_position() -> InputError:
    """The error where neither the options nor the data give a position."""
    return InputError(
        f"No sky position was given. Use {named('sky')}, {named('ecliptic')}, {named('par')} or {named('target')}.",
        "sky",
    )

"""A list of candidates, read for some data."""

import math
from dataclasses import MISSING, dataclass, replace
from pathlib import Path

from fivevec_core.errors import named, note
from fivevec_core.formats.candidates.lists import ANGLES, CandidateList, ListOptions, read_candidate_list
from fivevec_core.inputs.data import Data
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.source import Source
from fivevec_core.physics.terms import Term, with_term
from fivevec_core.physics.terms.glitch import Glitch
from fivevec_core.physics.terms.orbit import Orbit, orbit_among
from fivevec_core.physics.time import DAY_S
from fivevec_core.settings import Declared, setting

# A fitted glitch is dated to a few days.
_SAME_GLITCH_S = 4 * DAY_S


@dataclass(frozen=True)
class Listed(Declared):
    """A file of candidates or the folder of a search, and what stands in for what it does not say.

    without_orbit: take every orbit away.
    """

    path: str = setting(
        MISSING,
        "A list, or the folder of a search, to follow up. A search brings its own data.",
        "For a list",
        name="candidates",
        is_path=True,
        is_input=True,
    )
    top: int | None = setting(None, "Follow only its first so many.", "For a list", bounds=(1, math.inf))
    angles: str | None = setting(
        None,
        "The unit of its angles, if its header does not say.",
        "For a list",
        label="A list's angles are in",
        choices={name: name for name in ANGLES},
    )
    ref_time: float | None = None
    sky: Sky | None = None
    f1dot: float | None = None
    f2dot: float | None = None
    terms: tuple[Term, ...] = ()
    without_orbit: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "path", str(Path(self.path).absolute()))

    def read(self, data: Data, set_aside_faults: bool = False) -> CandidateList:
        """The candidates, with the list's notes issued. Those of a `.par` file's star get the rest of its model."""
        star = data.star
        options = ListOptions(
            angles=self.angles,
            ref_time=self.ref_time,
            sky=star.sky if star and data.spec.par else self.sky,
            data_sky=star.sky if star else None,
            f1dot=self.f1dot,
            f2dot=self.f2dot,
            span_gps_s=data.span_gps_s,
            ignore_unmodelled=data.spec.ignore_unmodelled,
            set_aside_faults=set_aside_faults,
        )
        path = Path(self.path)
        found = read_candidate_list(path / "candidates.csv" if path.is_dir() else path, options)
        for text in found.notes:
            note(text)
        sources = found.sources[: self.top]
        if any(source.model.orbit for source in sources) and orbit_among(self.terms):
            note(f"Where {path.name} gives an orbit of its own, {named('asini')} and its kin are not used.")
        sources = [_with_missing_terms(source, self.terms) for source in sources]
        # Heterodyned data say as much of their star as a `.par` file does.
        if star and (data.spec.par or data.spec.files) and (star.terms or any(star.spins[2:])):
            origin = Path(data.spec.par).name if data.spec.par else "the star that the data were heterodyned at"
            note(f"What {path.name} does not give of the phase model is taken from {origin}.")
            sources = [_completed(source, star, has) for source, has in zip(sources, found.has_f2dot, strict=False)]
        if self.without_orbit:
            sources = [replace(source, terms=with_term(source.terms, Orbit, None)) for source in sources]
        return replace(
            found,
            sources=sources,
            other_cells=found.other_cells[: self.top],
            search_templates=found.search_templates[: self.top],
            accuracies=found.accuracies[: self.top],
            has_f2dot=found.has_f2dot[: self.top],
        )


def _completed(source: Source, star: Source, has_f2dot: bool) -> Source:
    own_spins = source.spins if has_f2dot else source.spins[:2]
    return _with_missing_terms(replace(source, spins=star.at(source.ref_time).with_spins(*own_spins).spins), star.terms)


def _with_missing_terms(source: Source, terms: tuple[Term, ...]) -> Source:
    """With those of some terms that the source has no counterpart of."""
    missing = [term for term in terms if not any(_stands_for(own, term) for own in source.terms)]
    return replace(source, terms=tuple(sorted([*source.terms, *missing], key=lambda term: term.STAGE)))


def _stands_for(one: Term, other: Term) -> bool:
    """A star has one term of each kind, but may glitch again and again."""
    if isinstance(one, Glitch) and isinstance(other, Glitch):
        return abs(one.time - other.time) < _SAME_GLITCH_S
    return one.kind == other.kind

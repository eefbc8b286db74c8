"""The table of hypotheses for one start, and the site that it is made at."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fivevec_core.data.band import Band
from fivevec_core.followup.hypotheses import (
    elsewhere,
    glitch,
    line,
    noise,
    orbit,
    steady,
    transient,
    unknown,
    wandering,
)
from fivevec_core.followup.hypotheses.fit import LINE, Fit, best_star
from fivevec_core.followup.hypotheses.signal_models import STEADY
from fivevec_core.followup.hypotheses.site import Circumstances, Site
from fivevec_core.followup.ladder.first_stage import share_of_radius
from fivevec_core.followup.statistic.odds import MODEL_ERROR, STRONG
from fivevec_core.followup.statistic.subtraction import without_days, without_wave
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.search.region import Region

# Each may build on those before it.
OF_STARS = steady, transient, glitch, wandering
_OF_THE_REST = orbit, unknown, line, noise


@dataclass(frozen=True, eq=False)
class Comparison:
    """fits: by name. remarks: on what is left out of the data.

    is_away: the star lies outside the start's own region. is_outside: and outside any wide one.
    """

    site: Site
    fits: Mapping[str, Fit]
    is_away: bool = False
    is_outside: bool = False
    remarks: tuple[str, ...] = ()

    @property
    def best(self) -> Fit:
        """The hypothesis with the most evidence."""
        return max(self.fits.values(), key=lambda fit: fit.log_evidence)

    @property
    def star(self) -> Fit:
        """The star that the best hypothesis takes the excess for, or else the steady one."""
        star = best_star(self.fits)
        return star if star.stages is self.best.stages else self.fits[STEADY]

    @property
    def table(self) -> dict[str, float]:
        """Each hypothesis's ln evidence over noise, highest first."""
        return {fit.name: fit.log_evidence for fit in sorted(self.fits.values(), key=lambda fit: -fit.log_evidence)}


def compare(setting: Circumstances, bands: Sequence[Band], near: Region, wide: Region | None) -> Comparison:
    """In whitened bands: in the start's region, or wherever the excess there turns out to come from.

    A line or a star nearby may hide a weaker star at the start. So that is sought again in what they leave.
    """
    own = Site.search(setting, lambda _: bands, near)
    site = elsewhere.in_wide_region(own, wide) if wide and not own.holds_a_star else own
    stars = fitted(site, OF_STARS)
    if beyond := elsewhere.beyond(site, stars):
        site, stars = beyond, fitted(beyond, OF_STARS)
    is_away, is_outside = (
        site is not own and not _holds(one, best_star(stars)) for one in (own.region, wide or own.region)
    )
    found = Comparison(site, fitted(site, _OF_THE_REST, stars), is_away, is_away and is_outside)
    rest, remark = _without_best(found)
    if not rest:
        return found
    again = Site.search(setting, lambda _: rest, near)
    is_star = found.best is found.star
    if is_star and not is_away and again.first.log_luck < STRONG:
        return found
    left = again.stages[-1].best
    # What a loud wave leaves behind when it is taken out is no second star.
    is_second_star = again.holds_a_star and left.statistic > MODEL_ERROR * own.stages[-1].best.statistic
    if not (again.steady_evidence > 0 if found.best.name == LINE else is_second_star):
        return found
    first_hz, second_hz = (abs(peak.model.spin(0) - near.centre.spin(0)) for peak in (found.star.peak, left))
    if is_star and first_hz < second_hz:
        return replace(found, remarks=(f"There is another star in the region, at {place(left.model)}.",))
    return Comparison(again, fitted(again, (*OF_STARS, *_OF_THE_REST)), remarks=(remark,))


def fitted(site: Site, hypotheses: Sequence, earlier: Mapping[str, Fit] | None = None) -> dict[str, Fit]:
    """The earlier fits, and those of some modules of `hypotheses`."""
    fits = dict(earlier or {})
    for hypothesis in hypotheses:
        site.setting.workers.check()
        fit = hypothesis.fit(site, fits)
        fits[fit.name] = fit
    return fits


def _holds(region: Region, star: Fit) -> bool:
    """Whether a star lies within a region's radii, and at the very values that it holds fixed."""
    model, centre = star.peak.model, region.centre
    moved = [
        model.spin(k) != centre.spin(k) for k, ends in enumerate((region.freq, region.f1dot)) if ends[0] == ends[1]
    ]
    moved.append(not region.sky_radius_deg and model.sky != centre.sky)
    return share_of_radius(region, model) <= 1 and not any(moved)


def _without_best(found: Comparison) -> tuple[list[Band], str]:
    """The bands less a line or a star that may hide another, and a sentence that says so. No bands if none may."""
    site, star = found.site, best_star(found.fits)
    if found.fits[LINE].log_evidence > max(star.log_evidence - STRONG, 0):
        spoilt = line.days_with_tones(site.data.atoms(star.peak.model))
        counts = [
            f"{days.sum()} days of {band.detector}" for band, days in zip(site.bands, spoilt, strict=True) if days.any()
        ]
        rest = without_days(site.bands, spoilt) if counts else []
        return rest, f"{' and '.join(counts)} are left out, in which the track meets a tone."
    if found.is_away or (star.name == STEADY and star.log_evidence > STRONG):
        remark = f"A louder wave, fitted at {place(star.peak.model)}, is taken out."
        return without_wave(site.bands, star.peak.stack), remark
    return [], ""


def place(model: PhaseModel) -> str:
    """In words."""
    return "{freq:.7f} Hz, {f1dot:.4e} Hz/s, RA {ra:.3f}°, Dec {dec:.3f}° at GPS {ref_time:.0f}".format(
        **model.record()
    )

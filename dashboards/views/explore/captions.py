"""What Explore's cards say of the result on show."""

from fivevec_dashboards.views.explore.state import Outcome


def of_maps(outcome: Outcome, sky_offset_deg: float) -> list[str]:
    """For the three maps."""
    if not outcome.stands_out:
        captions = [
            "Nothing here stands out from noise. Grey is a gap.",
            "Each column is shifted for the Earth's orbit.",
            "And for the spin-down, before the columns are summed.",
        ]
    else:
        captions = [
            "After a rough guess, the track drifts. Grey is a gap.",
            "Columns slide to undo the leftover bend.",
            _of_last_map(outcome, sky_offset_deg),
        ]
    if orbit := outcome.candidate.model.orbit:
        swing_uhz = 1e6 * orbit.fastest * outcome.candidate.freq
        captions[:2] = f"The star's orbit swings it by up to {swing_uhz:,.0f} µHz.", "Both orbits are now removed."
    return captions


def _of_last_map(outcome: Outcome, sky_offset_deg: float) -> str:
    share = outcome.maps.level_share
    if share < 1 and sky_offset_deg:
        return "A wrong position leaves a yearly wiggle, which costs CR."
    if share < 1:
        return f"The track is level for only about {round(100 * share, -1):.0f}% of the run."
    if outcome.edge:
        return "And the tilt, as far as the searched range allows."
    return "And the leftover tilt. Now they can be added."


def of_spectrum(outcome: Outcome) -> str:
    """It offers a click only where that would show something else."""
    low, high = outcome.maps.freqs_hz[[0, -1]]
    others = [one for one in outcome.result.candidates if one is not outcome.candidate and low <= one.freq <= high]
    click = " Click a ring for its maps." if others else ""
    if outcome.stands_out:
        return f"Each map, added up. Noise passes the threshold in 1 search of 100.{click}"
    return f"This candidate is under the threshold, which noise passes in 1 search of 100.{click}"


def of_plane(outcome: Outcome) -> str:
    """For CR over frequency and spin-down."""
    click = " Click a ring for its maps." if len(outcome.result.candidates) > 1 else ""
    return f"Each point is a template. Dotted: the coarse spin-downs.{click}"


def of_candidates(outcome: Outcome) -> str:
    """For their table."""
    keys = "; j and k step" if len(outcome.result.candidates) > 1 else ""
    return f"A row for each comb. Below the threshold it is likely noise. Click to inspect{keys}."

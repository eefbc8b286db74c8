"""`fivevec search`: search a region and list the candidates."""

from argparse import Namespace

from fivevec_cli.arguments import JSON, SET, WORKERS, typed, with_seed_for_scenarios
from fivevec_cli.messages import wording_of
from fivevec_cli.printing import print_fields, print_json, print_table, working
from fivevec_core import Grid, tasks
from fivevec_core.search.tracks.significance import format_p
from fivevec_core.words import format_lines, format_rivals, format_tables

_ORBIT_TITLES = {"asini": "asini (lt-s)", "period": "period (s)", "t_asc": "t_asc (GPS)"}

FLAGS = [*with_seed_for_scenarios(tasks.SearchSettings.flags()), WORKERS, SET, JSON]


def run(args: Namespace) -> None:
    """Search, and print the grid and the candidates."""
    with working(args) as workers:
        found = tasks.search(*tasks.SearchSettings.typed(*typed(args)), workers, wording=wording_of(args))
    if args.json:
        print_json(found.record())
        return
    _print_grid(found)
    if found.candidates:
        print()
        _print_candidates(found)


def _print_grid(found: tasks.SearchRun) -> None:
    grid = found.result.grid
    region = grid.region
    templates = found.more.get("grid", grid.summary())["templates"]
    data = [("simulated " if one["simulated"] else "") + one["detector"] for one in found.result.inputs]
    ranges = "{:.6f} to {:.6f} Hz, {:.4g} to {:.4g} Hz/s".format(*region.freq, *region.f1dot)
    f2dots = grid.spin_plane.most_f2dots
    is_split = 1 < grid.coarse_skies < grid.sky_points
    points = f"{grid.sky_points:,} points" + (f" in {grid.coarse_skies:,} coarse cells" if is_split else "")
    disc = f", {points} within {region.sky_radius_deg:g}°" if region.sky_radius_deg else ""
    place = f"RA {region.sky.ra_deg:.5f}°, Dec {region.sky.dec_deg:.5f}°{disc}"
    coarse = f"coarse {grid.coarse_freq.step:.3g} Hz and {grid.coarse_f1dot_step:.3g} Hz/s"
    print_fields(
        {
            "Data": f"{' and '.join(data)}, in {grid.segments} segments of {grid.t_fft_days} sidereal days",
            "Region": f"{ranges} at GPS {region.epoch:.0f}",
            "Second spin-down": region.describe_f2dot() + (f", in up to {f2dots:,} steps" if f2dots > 1 else ""),
            "Sky": f"all of it, {points}" if region.is_all_sky else place,
            **_model_fields(grid),
            "Steps": f"bin {1 / grid.t_fft_s:.3g} Hz; {coarse}; refined {grid.f1dot.step:.3g} Hz/s",
            "Templates": f"{templates:,}; the loudest of noise alone has p near {1 / max(templates, 2):.0e}",
            **({} if found.result.device == "cpu" else {"Device": found.result.device}),
            **({"Lines": format_lines(found.result.lines)} if found.result.lines else {}),
            **_tables(found),
            **found.more.get("summary", {}),
        }
    )


def _tables(found: tasks.SearchRun) -> dict[str, str]:
    real = [one["detector"] for one in found.result.inputs if not one["simulated"]]
    if not real or found.settings.lines:
        return {}
    grid = found.result.grid
    covered = {name: format_tables(name, grid.span_gps_s, grid.region.freq) for name in real}
    if len(set(covered.values())) == 1:
        return {"Built-in tables": covered[real[0]]}
    return {f"Built-in tables, {name}": text for name, text in covered.items()}


def _model_fields(grid: Grid) -> dict[str, str]:
    region = grid.region
    fields = {"Phase model": "; ".join(term.describe() for term in region.terms)} if region.terms else {}
    if radii := region.orbit_radii.free():
        ranges = ", ".join(f"{name} ± {radius:.3g}" for name, radius in radii.items())
        fields["Orbits"] = f"{grid.orbit_count:,} within {ranges}"
    return fields


def _print_candidates(found: tasks.SearchRun) -> None:
    grid = found.result.grid
    candidates = found.candidates[: found.settings.top]
    columns = {
        "#": [str(number + 1) for number in range(len(candidates))],
        "freq (Hz)": [f"{one.freq:.8f}" for one in candidates],
        "f1dot (Hz/s)": [f"{one.f1dot:.5e}" for one in candidates],
    }
    if any(one.f2dot_radius for one in candidates):
        columns["f2dot (Hz/s²)"] = [f"{one.f2dot:.3e}" for one in candidates]
    if grid.region.sky_radius_deg:
        columns["RA (°)"] = [f"{one.ra:.5f}" for one in candidates]
        columns["Dec (°)"] = [f"{one.dec:.5f}" for one in candidates]
    orbits = [one.model.orbit for one in candidates]
    free = grid.region.orbit_radii.free()
    # Far from its epoch, each period is tried with several t_asc.
    for name in free | ({"t_asc": 0.0} if "period" in free else {}):
        columns[_ORBIT_TITLES[name]] = [f"{getattr(orbit, name):.{7 if name == 'asini' else 12}g}" for orbit in orbits]
    if found.settings.coincidences:
        columns["distance"] = [f"{one['distance']:.2f}" for one in found.more["candidates"]]
    columns["CR"] = [f"{one.cr:.1f}" for one in candidates]
    columns["p-value"] = [format_p(one.log10_p_value) for one in candidates]
    if any(one.psi is not None for one in candidates):
        columns["cos ι"] = ["" if one.cos_iota is None else f"{one.cos_iota:.2f}" for one in candidates]
        columns["ψ (°)"] = ["" if one.psi is None else f"{one.psi:.0f}" for one in candidates]
    if any(one.line_hz for one in candidates):
        columns["on a line at (Hz)"] = [f"{one.line_hz:.5f}" if one.line_hz else "" for one in candidates]
    columns["rival peaks (sidereal lines off)"] = [format_rivals(one) for one in candidates]
    print_table(list(columns), list(zip(*columns.values(), strict=True)))

"""`fivevec search`: search a region and list the candidates."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

from fivevec_cli import inputs
from fivevec_cli.report import print_fields, print_json, print_table, working
from fivevec_core.data.simulate import Simulation
from fivevec_core.data.supply import cleaned_bands
from fivevec_core.data.targets import f1dot_range
from fivevec_core.errors import InputError, check_range
from fivevec_core.formats.dataset import Dataset
from fivevec_core.physics.time import SIDEREAL_HZ
from fivevec_core.search.grid import Grid, plan_grid
from fivevec_core.search.pipeline import MAX_TOP, check_cost, run_search
from fivevec_core.search.region import Region
from fivevec_core.search.significance import format_p


def run(args: Namespace) -> None:
    """Plan the grid from the files' headers, so that a mistake is found before any data are read."""
    check_range(args.top, 1, MAX_TOP, "top")
    data = inputs.supply(args)
    grid = plan_grid(data.detectors[0], data.span_gps_s, _region(args, data), args.t_fft, inputs.recipe(args))
    if args.dry_run or args.output or args.scheduler:
        from fivevec_cli import wide_search

        record = wide_search.run(args, data, grid)
    else:
        record = _search(args, data, grid)
    if args.json:
        print_json(record)
    else:
        _show(record, grid, args.top)


def _search(args: Namespace, data: Dataset | Simulation, grid: Grid) -> dict[str, Any]:
    check_cost(grid, len(data.detectors))
    with working("Reading", args.workers) as workers:
        bands = cleaned_bands(data, grid.region.detector_range_hz(data.span_gps_s), inputs.cleaning(args), workers)
    with working("Searching", args.workers) as workers:
        if args.coincidences:
            from fivevec_core.followup.coincidences import coincidence_search

            record = coincidence_search(bands, grid.region, grid.t_fft_days, grid.recipe, args.top, workers)
        else:
            record = run_search(
                bands, grid.region, grid.t_fft_days, grid.recipe, top=args.top, workers=workers, overwrite=True
            ).record()
    record["settings"].update(top=args.top, glitch_sigma=args.glitch_sigma, smoothing_hours=args.smoothing_hours)
    return record


def _region(args: Namespace, data: Dataset | Simulation) -> Region:
    source = inputs.source(args, data)
    ref_time = inputs.ref_time(args, data.span_gps_s)
    typed: dict[str, Any] = {name: tuple(ends) for name in ("freq", "f1dot", "f2dot") if (ends := getattr(args, name))}
    if source:
        region = replace(Region.around(source, ref_time), **typed)
    else:
        assert isinstance(data, Dataset)
        low, high = data.held_hz(data.detectors[0])[0]
        freq = typed.pop("freq", (max(low, 1), max(high, 1)))
        region = Region(inputs.sky(args, source), freq, **typed, ref_time=ref_time)
    if args.age is not None:
        if args.f1dot:
            raise InputError("--age and --f1dot both set the spin-down range. Give one.")
        region = replace(region, f1dot=f1dot_range(region.freq, args.age))
    if not source and not args.freq:
        # All that the data hold, less the Doppler and spin-down wings.
        (low, high), (lowest, highest) = region.freq, region.detector_range_hz(data.span_gps_s)
        inner = 2 * low - lowest + 50 * SIDEREAL_HZ, 2 * high - highest - 50 * SIDEREAL_HZ
        if inner[0] >= inner[1]:
            raise InputError(
                f"The data cover {low:.6f} to {high:.6f} Hz, which Doppler shift and spin-down use up. Give --freq."
            )
        region = replace(region, freq=inner)
    return replace(region, sky_radius_deg=args.sky_radius)


def _show(record: dict[str, Any], grid: Grid, top: int) -> None:
    region, templates = grid.region, record["grid"]["templates"]
    data = [f"{'simulated ' * one['simulated']}{one['detector']}" for one in record["inputs"]]
    disc = f", {len(grid.skies)} points within {region.sky_radius_deg:g}°" if region.sky_radius_deg else ""
    print_fields(
        {
            "Data": f"{' and '.join(data)}, in {grid.segments} segments of {grid.t_fft_days} sidereal days",
            "Region": "{:.6f} to {:.6f} Hz, {:.4g} to {:.4g} Hz/s".format(*region.freq, *region.f1dot)
            + f" at GPS {region.epoch:.0f}",
            "Sky": f"RA {region.sky.ra_deg:.5f}°, Dec {region.sky.dec_deg:.5f}°{disc}",
            "Steps": f"bin {1 / grid.t_fft_s:.3g} Hz; coarse {grid.coarse_freq.step:.3g} Hz and "
            f"{grid.coarse_f1dot_step:.3g} Hz/s; refined {grid.f1dot.step:.3g} Hz/s",
            "Templates": f"{templates:,}; the loudest of noise alone has p near {1 / max(templates, 2):.0e}",
            **record.get("summary", {}),
        }
    )
    if not record["candidates"]:
        return
    extra = {"f2dot": ("f2dot (Hz/s²)", ".3e")} if grid.f2dot.count > 1 else {}
    extra |= {"ra": ("RA (°)", ".5f"), "dec": ("Dec (°)", ".5f")} if disc else {}
    extra |= {"distance": ("distance", ".2f")} if "distance" in record["candidates"][0] else {}
    columns = {"freq": ("freq (Hz)", ".8f"), "f1dot": ("f1dot (Hz/s)", ".5e"), **extra, "cr": ("CR", ".1f")}
    print()
    print_table(
        ["#", *(title for title, _ in columns.values()), "p-value", "rival peaks (sidereal lines off)"],
        [
            [
                number,
                *(format(one[key], style) for key, (_, style) in columns.items()),
                format_p(one["log10_p_value"]),
                " ".join(f"{(rival - one['freq']) / SIDEREAL_HZ:+.0f}" for rival in one["rival_freqs"]),
            ]
            for number, one in enumerate(record["candidates"][:top], 1)
        ],
    )

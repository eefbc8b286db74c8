"""From the options that commands share to the core's values."""

from argparse import Namespace
from dataclasses import replace

from fivevec_core.arrays import Interval
from fivevec_core.data.cleaning import Cleaning
from fivevec_core.data.scenarios import scenario
from fivevec_core.data.simulate import Simulation
from fivevec_core.data.targets import target
from fivevec_core.errors import InputError, named, note
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.lists import read_segments
from fivevec_core.formats.par import read_par_for
from fivevec_core.formats.part import ReadOptions
from fivevec_core.physics.detectors import detector_name
from fivevec_core.physics.epochs import epoch_in_gps, scale_by_size
from fivevec_core.physics.sky import Sky, parse_angle_deg
from fivevec_core.physics.source import Source
from fivevec_core.search.recipe import Recipe


def dataset(args: Namespace, paths: list[str] | None = None) -> Dataset:
    """The files named by DATA."""
    options = ReadOptions(
        args.detector,
        args.heterodyned_with,
        args.freq_factor,
        args.channel,
        args.window,
        args.strain_factor,
        args.quality,
        read_segments(args.segments) if args.segments else None,
        par=args.par,
        ignore_unmodelled=args.ignore_unmodelled,
    )
    return Dataset.open(paths or args.data, options)


def supply(args: Namespace) -> Dataset | Simulation:
    """DATA, or the scenario that stands in for it."""
    if bool(args.data) == bool(args.scenario):
        raise InputError("Give either data files or --scenario NAME, such as --scenario paper-demo.")
    if args.data:
        return dataset(args)
    if args.segments:
        raise InputError("--segments applies to files; a scenario has its run's own gaps. Drop one of the two.")
    for name in ("heterodyned_with", "freq_factor", "channel", "window", "strain_factor", "quality"):
        if getattr(args, name) != getattr(ReadOptions, name):
            raise InputError(f"{named(name)} says how to read files, and a scenario has none. Drop one of the two.")
    chosen = scenario(args.scenario)
    detectors = sorted({detector_name(name) for name in (args.detector or chosen.detector).split(",")})
    return Simulation(chosen, args.seed, detectors)


def cleaning(args: Namespace) -> Cleaning:
    """How the data are cleaned."""
    return Cleaning(args.glitch_sigma, args.smoothing_hours)


def typed_sky(args: Namespace) -> Sky | None:
    """The position given by any option but --par."""
    given = [args.ra is not None or args.dec is not None, bool(args.ecliptic), bool(args.target), bool(args.par)]
    if sum(given) > 1:
        raise InputError("Give only one of --ra and --dec, --ecliptic, --par and --target.")
    if given[0]:
        if args.ra is None or args.dec is None:
            raise InputError("--ra and --dec go together. Give both.")
        return Sky(parse_angle_deg(args.ra, "ra"), parse_angle_deg(args.dec, "dec"))
    if args.ecliptic:
        return Sky.from_ecliptic(*(parse_angle_deg(angle, "ecliptic") for angle in args.ecliptic))
    return target(args.target).sky if args.target else None


def source(args: Namespace, data: Dataset | Simulation) -> Source | None:
    """The source of --par, of the scenario, or that the data were heterodyned at; moved to any typed position."""
    position = typed_sky(args)
    if args.par:
        removed = data.removed if isinstance(data, Dataset) else {}
        return read_par_for(
            args.par, data.model if isinstance(data, Dataset) else None, removed, args.ignore_unmodelled
        )
    if isinstance(data, Simulation):
        known = data.scenario.source
    elif data.model and data.model.sky:
        known = Source(data.model.sky, data.model.spins, data.model.ref_time)
    else:
        return None
    return replace(known, sky=position or known.sky)


def ref_time(args: Namespace, span_gps_s: Interval) -> float:
    """--ref-time in GPS seconds; by default the middle of the data."""
    if args.ref_time is None:
        return sum(span_gps_s) / 2
    gps_s = epoch_in_gps(args.ref_time, None, span_gps_s)
    if gps_s != args.ref_time:
        scale = scale_by_size(args.ref_time).upper()
        note(f"--ref-time {args.ref_time:.12g} is taken as {scale} (TDB), which is GPS {gps_s:.3f}.")
    return gps_s


def sky(args: Namespace, known: Source | None) -> Sky:
    """The position to search."""
    position = known.sky if known else typed_sky(args)
    if position is None:
        raise InputError("No sky position was given. Use --ra and --dec, --ecliptic, --par or --target.")
    return position


def recipe(args: Namespace) -> Recipe:
    """The method. With --paper, --mismatch swaps the published grid for one of that loss."""
    chosen = replace(Recipe.paper() if args.paper else Recipe(), statistic=args.statistic)
    if args.mismatch is not None:
        chosen = replace(chosen, grid="mismatch", mismatch=args.mismatch)
    return replace(chosen, half_bins=args.half_bins or chosen.half_bins)

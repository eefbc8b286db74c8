"""`fivevec simulate`: write a scenario, with any overrides, as a band file."""

from argparse import Namespace
from dataclasses import asdict, replace
from typing import Any

from fivevec_cli import inputs
from fivevec_cli.report import print_json
from fivevec_core.data.inject import Line
from fivevec_core.data.scenarios import Scenario, scenario
from fivevec_core.data.simulate import simulate
from fivevec_core.errors import InputError, note
from fivevec_core.formats.bandfile import write_band
from fivevec_core.formats.par import read_par
from fivevec_core.physics.epochs import check_epoch
from fivevec_core.physics.source import Source, h0_per_amplitude
from fivevec_core.version import VERSION


def run(args: Namespace) -> None:
    """Simulate and write."""
    base = scenario(args.scenario)
    lines = (*base.lines, *(Line(*line) for line in args.line or ()))
    chosen = replace(base, gaps=not args.no_gaps, noise=not args.no_noise, lines=lines)
    given = _given(detector=args.detector, run=args.run, days=args.days, asd=args.asd, drift=args.drift)
    chosen = replace(chosen, **given, **_given(glitches_per_day=args.glitches))
    chosen = replace(chosen, source=_source(args, chosen))
    band = simulate(chosen, args.seed, tuple(args.band) if args.band else None)
    source = chosen.source
    signal = f"signal: {source.spins} at GPS {source.ref_time}, {source.sky}, H0 {source.amplitude:g}"
    write_band(replace(band, origin=(*band.origin, signal)), args.output, args.overwrite)
    if args.json:
        print_json(
            {
                "version": VERSION,
                "settings": asdict(chosen),
                "seed": args.seed,
                "freq": band.freq_range_hz,
                "output": args.output,
            }
        )
        return
    low, high = band.freq_range_hz
    print(
        f"Wrote {args.output}: simulated {band.detector} data, {low:.6f} to {high:.6f} Hz, {band.days} sidereal days."
    )
    if source.amplitude:
        print(
            f"Signal: {source.spins[0]:.7f} Hz, {source.model.spin(1):g} Hz/s at GPS {source.ref_time:.0f}, "
            f"H0 {source.amplitude:.3g}, --ra {source.sky.ra_deg:.6f} --dec {source.sky.dec_deg:.6f}"
        )


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _source(args: Namespace, chosen: Scenario) -> Source:
    if args.amplitude is not None and args.h0 is not None:
        raise InputError("--amplitude and --h0 set the same thing. Give one.")
    position = inputs.typed_sky(args)
    ref_time = inputs.ref_time(args, chosen.span_gps_s)
    source = (
        read_par(args.par, args.ignore_unmodelled).at(ref_time)
        if args.par
        else replace(chosen.source, ref_time=ref_time)
    )
    typed = (args.freq, args.f1dot, args.f2dot)
    spins = (
        *(source.model.spin(order) if value is None else value for order, value in enumerate(typed)),
        *source.spins[3:],
    )
    source = replace(
        source, spins=spins, **_given(sky=position, amplitude=args.amplitude, cos_iota=args.cos_iota, psi_deg=args.psi)
    )
    if any(source.spins[1:]):
        check_epoch(ref_time, chosen.span_gps_s)
    if args.par and not source.amplitude and args.amplitude is None and args.h0 is None:
        note(f"{args.par} gives no H0, so there is no signal. Give --h0 for one.")
    return source if args.h0 is None else replace(source, amplitude=args.h0 / h0_per_amplitude(source.cos_iota))

"""`fivevec simulate`: write a scenario, with any changes, as a band file."""

from argparse import Namespace

from fivevec_cli.arguments import JSON, SET, typed
from fivevec_cli.printing import print_json
from fivevec_core import tasks

FLAGS = [*tasks.SimulateSettings.flags(), SET, JSON]


def run(args: Namespace) -> None:
    """Simulate, write, and say what was put in."""
    simulated = tasks.simulate(*tasks.SimulateSettings.typed(*typed(args)))
    if args.json:
        print_json(simulated.record())
        return
    low, high = simulated.freq_hz
    detector = simulated.scenario.detector
    print(
        f"Wrote {args.output}: simulated {detector} data, {low:.6f} to {high:.6f} Hz, {simulated.days} sidereal days."
    )
    source = simulated.scenario.source
    if source.amplitude:
        print(
            f"Signal: {source.spins[0]:.7f} Hz, {source.model.spin(1):g} Hz/s at GPS {source.ref_time:.0f}, "
            f"H0 {source.amplitude:.3g}, --ra {source.sky.ra_deg:.6f} --dec {source.sky.dec_deg:.6f}"
        )
        for term in source.true_model.terms:
            print(f"  with {term.describe()}")

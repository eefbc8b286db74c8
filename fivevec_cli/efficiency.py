"""`fivevec efficiency`: measure efficiency curves by injection."""

from argparse import Namespace

from fivevec_cli.arguments import JSON, SET, WORKERS, typed
from fivevec_cli.printing import print_json, print_table, working
from fivevec_core import Curve, tasks

FLAGS = [*tasks.EfficiencySettings.flags(), WORKERS, SET, JSON]


def run(args: Namespace) -> None:
    """One curve for each T_FFT, and with --population a second one."""
    with working(args) as workers:
        measured = tasks.efficiency(*tasks.EfficiencySettings.typed(*typed(args)), workers)
    if args.json:
        print_json(measured.record())
        return
    for curve in sorted([*measured.curves, *measured.population_curves], key=lambda one: one.experiment.t_fft_days):
        _show(curve)


def _show(curve: Curve) -> None:
    experiment = curve.experiment
    where = " at the source's position" if experiment.one_position else ""
    name, who = ("h0", f"an isotropic population{where}") if experiment.population else ("H0", "one source")
    noise = "simulated noise" if all(band.simulated for band in experiment.bands) else "the data"
    low, high = experiment.freq_hz
    print(f"T_FFT = {experiment.t_fft_days}: {who} in {noise}, {low:.4f} to {high:.4f} Hz")
    print(f"Stars: {experiment.holds_for.describe()}")
    print(f"Detection: {experiment.detection.describe()}")
    for injection, (low, high) in experiment.avoided:
        print(f"Left out: {low:.5f} to {high:.5f} Hz, around hardware injection {injection}")
    expected = experiment.theory.efficiency([point.amplitude for point in curve.points])
    print_table(
        [name, "found", "efficiency", "68% interval", "theory"],
        [
            [
                f"{point.amplitude:.3e}",
                f"{point.detected}/{point.trials}",
                f"{point.share:.3f}",
                "{:.3f}-{:.3f}".format(*point.interval()),
                f"{theory:.3f}",
            ]
            for point, theory in zip(curve.points, expected, strict=True)
        ],
    )
    if curve.amplitude_95 is None:
        print("These points do not fix the amplitude at 95%. Use more --trials.\n")
        return
    print(f"{name} at 95%: {curve.amplitude_95:.3e} ± {curve.amplitude_95_error:.1e}")
    print(
        f"Theory for Gaussian noise: {curve.theory_95:.3e}; the injections need "
        f"{curve.amplitude_95 / curve.theory_95 - 1:+.1%}"
    )
    convention = "isotropic" if experiment.population else "the paper's convention"
    print(f"h0 {curve.h0_95:.3e}, depth {curve.depth:.1f} /√Hz ({convention})\n")

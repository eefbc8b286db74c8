"""`fivevec follow-up`: refine one candidate or a list, and give each a verdict."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from fivevec_cli.arguments import JSON, SET, WORKERS, typed
from fivevec_cli.messages import wording_of
from fivevec_cli.printing import print_fields, print_json, print_table, working
from fivevec_core import tasks
from fivevec_core.search.tracks.significance import format_p
from fivevec_core.store.files import write_text
from fivevec_core.words import evidence_facts, holds_for, model_facts, recovery_rows

FLAGS = [*tasks.FollowUpSettings.flags(), WORKERS, SET, JSON]


def run(args: Namespace) -> None:
    """Follow up, and print one candidate in full, or a list's rows."""
    data, settings = tasks.FollowUpSettings.typed(*typed(args))
    with working(args) as workers:
        done = tasks.follow_up(data, settings, workers, report=_report, wording=wording_of(args))
    if settings.candidates and settings.output and not settings.dry_run:
        _write_summary(Path(settings.output))
    if args.json:
        print_json(done.record())
    elif settings.dry_run:
        print_fields(done.more["summary"])
    elif done.total == 1 and done.candidates[0].record["posterior"]:
        label = done.data.label
        is_unlabelled = any(one["simulated"] for one in done.candidates[0].inputs) and "simulated" not in label.lower()
        _print_in_full(done.candidates[0].record, f"{label} (simulated)" if is_unlabelled else label)
    else:
        _print_list(done)
    if done.simulated and not args.json:
        print()
        print_table(["simulated stars' h0", "kept"], recovery_rows(done.record()["simulated"]["by_amplitude"]))


def _report(done: tasks.FollowUpRun) -> str:
    import fivevec_plots  # Slow to import, and only reports need it.

    return fivevec_plots.report(done.inspection, done)


def _write_summary(folder: Path) -> None:
    import fivevec_plots

    write_text(folder / "summary.html", fivevec_plots.summary(tasks.Campaign(folder).progress()))


def _print_list(done: tasks.FollowUpRun) -> None:
    """Where the tables are kept in a folder, the rows that were ruled out early are only counted."""
    for record in (one.record for one in done.candidates):
        is_ruled_out = record["stages"] and not record["posterior"]
        if not (is_ruled_out and done.settings.output):
            _print_line(record)
    if done.settings.risk:
        print()
        rows = [["", done.total, "rows"], *([step["removed"], step["left"], step["step"]] for step in done.funnel)]
        print_table(["removed", "left", ""], rows)


def _print_line(record: dict[str, Any]) -> None:
    injection = f" (hardware injection {record['hardware_injection']})" if record["hardware_injection"] else ""
    wave = "{freq:14.8f} Hz  {f1dot:12.4e} Hz/s".format(**record) if record["freq"] else ""
    print(f"{record['row']:>4}  {wave:36}  {record['verdict']}{injection}. {record['reason']}")


def _statistics(record: dict[str, Any]) -> dict[str, str]:
    posterior = record["posterior"]
    background = record["background"]
    intervals = "h0 {h0[low]:.3g} to {h0[high]:.3g}, cos ι {cos_iota[low]:.3f} to {cos_iota[high]:.3f}, "
    fields = {
        "90% intervals": (intervals + "ψ {psi[low]:.1f} to {psi[high]:.1f}°").format(**posterior),
        "Upper limit": "h0 < {h0_upper_95:.3g} at 95%".format(**posterior),
        "It holds for": holds_for(record),
        "Bayes factor": "ln B = {log_bayes_factor:.1f}, for h0 uniform up to {h0_max:g}".format(**posterior),
    }
    if record["on_edge"]:
        fields = {"Posterior": "it is that of the region's edge, and not of the source"}
    elif "distance_kpc" in posterior:
        fields["Ellipticity"] = "< {ellipticity_upper_95:.2g} at 95%, for {distance_kpc:g} kpc".format(**posterior)
        ratio = "{spin_down_limit:.2g}; the upper limit is {spin_down_ratio:.2g} of it"
        fields["Spin-down limit"] = ratio.format(**posterior) if posterior["spin_down_limit"] else "none: no spin-down"
    if background["trials"]:
        fields["Background"] = "{louder} of {trials} repeats are as loud: p = {p_value:.2g}".format(**background)
        if background["log10_fitted_p"] is not None:
            fields["Background"] += f", and {format_p(background['log10_fitted_p'])} from their fitted tail"
    return fields


def _print_in_full(record: dict[str, Any], label: str) -> None:
    layouts = {
        "Verdict": "{verdict}. {reason}",
        "Wave": "{freq:.10f} ± {freq_error:.1e} Hz, {f1dot:.5e} ± {f1dot_error:.1e} Hz/s at GPS {ref_time:.0f}",
        "Position": "RA {ra:.5f} ± {ra_error:.1e}°, Dec {dec:.5f} ± {dec_error:.1e}°",
        "Amplitude": "h0 {h0:.3e} ± {h0_error:.1e}, cos ι {cos_iota:.3f} ± {cos_iota_error:.3f}, "
        "ψ {psi:.1f} ± {psi_error:.1f}°",
    }
    stages = ", ".join("CR {cr:.1f} at T_FFT = {t_fft_days}".format(**stage) for stage in record["stages"])
    fields = {name: layout.format(**record) for name, layout in layouts.items()}
    print_fields({"Data": label, **fields, **model_facts(record), **_statistics(record), "Stages": stages})
    if evidence := evidence_facts(record["evidence"]):
        print()
        print_table(["hypothesis", "ln evidence over noise"], [list(row) for row in evidence.items()])
    print()
    rows = [[check["name"], check["outcome"], check["explanation"]] for check in record["checks"]]
    print_table(["check", "outcome", ""], rows)

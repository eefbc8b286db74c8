"""`fivevec follow-up`: refine one candidate or a list, and give each a verdict."""

import json
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from fivevec_cli import inputs
from fivevec_cli.messages import tell, worded
from fivevec_cli.report import print_fields, print_json, print_table, working
from fivevec_core.data.band import Band
from fivevec_core.data.simulate import Simulation
from fivevec_core.data.supply import cleaned_bands
from fivevec_core.errors import InputError, check_range, named, note
from fivevec_core.followup.inspection import INCONCLUSIVE, Inspection, follow_up, needed_range_hz
from fivevec_core.followup.ladder import DEFAULT_STAGES
from fivevec_core.followup.start import Radii
from fivevec_core.formats import notes
from fivevec_core.formats.candidate_lists import ListOptions, read_candidate_list
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.files import writing
from fivevec_core.formats.line_lists import read_lines
from fivevec_core.physics.source import Source
from fivevec_core.search.coarse import network
from fivevec_core.search.grid import check_t_fft
from fivevec_core.search.pipeline import describe_inputs
from fivevec_core.version import VERSION

FORMAT = {"format": "fivevec follow-up", "format_version": 2}


def run(args: Namespace) -> None:
    """Each candidate reads only its own band. With -o, what is done so far is written after each."""
    supply, radii = inputs.supply(args), Radii(args.freq_radius, args.f1dot_radius, args.sky_radius)
    starts, columns = _listed_starts(args, supply) if args.candidates else ([_typed_start(args, supply)], None)
    lines = read_lines(args.lines, supply.span_gps_s) if args.lines else None
    first = check_t_fft(args.t_fft[0], supply.span_gps_s) if args.t_fft else DEFAULT_STAGES[0]
    folder = Path(args.output) if args.output else None
    if folder and folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not empty. Use a new folder.")
    settings = {"radii": asdict(radii), "t_fft_days": args.t_fft, "lines": args.lines, **asdict(inputs.cleaning(args))}
    document: dict[str, Any] = {**FORMAT, "version": VERSION, "settings": settings, "columns": columns}
    document |= {"inputs": [], "candidates": []}
    label, entries, failures = _label(supply), [], []
    for number, start in enumerate(starts, 1):
        try:
            with working(f"Candidate {number} of {len(starts)}", args.workers) as workers:
                bands = network(
                    cleaned_bands(
                        supply, needed_range_hz(start, supply.span_gps_s, radii, first), inputs.cleaning(args), workers
                    )
                )
                result = follow_up(bands, start, radii=radii, t_fft_days=args.t_fft, lines=lines, workers=workers)
        except InputError as error:
            if len(starts) == 1:
                raise
            failures.append(error)
            reason = f"Not followed up. {worded(error, args)}"
            record = _not_followed(start, reason)
            entry = {"verdict": INCONCLUSIVE, "note": reason}
        else:
            record, entry, document["inputs"] = (
                result.record(),
                notes.outcome_of(result.record()),
                describe_inputs(bands),
            )
            if folder:
                _write(folder / f"candidate-{number:04d}.html", _report(result, bands, label))
        document["candidates"].append(record)
        entries.append({**notes.entry_for(start, label), **entry})
        if folder:
            _write(folder / "candidates.csv", notes.as_csv(entries))
            _write(folder / "follow-up.json", json.dumps(document, indent=1))
        if not args.json:
            _show(record, label, number, len(starts))
    if len(failures) == len(starts):
        raise failures[0]
    if args.json:
        print_json(document)


def _listed_starts(args: Namespace, supply: Dataset | Simulation) -> tuple[list[Source], dict[str, str]]:
    """A list's candidates, and where each of their quantities was taken from."""
    if args.freq is not None:
        raise InputError("Give either --candidates or --freq.")
    if args.top is not None:
        check_range(args.top, 1, float("inf"), "top")
    known = inputs.source(args, supply)
    options = ListOptions(
        angles=args.angles,
        ref_time=None if args.ref_time is None else inputs.ref_time(args, supply.span_gps_s),
        sky=known.sky if known and args.par else inputs.typed_sky(args),
        data_sky=known.sky if known else None,
        f1dot=args.f1dot,
        f2dot=args.f2dot,
        span_gps_s=supply.span_gps_s,
        ignore_unmodelled=args.ignore_unmodelled,
    )
    listed = read_candidate_list(args.candidates, options)
    tell(f"{Path(args.candidates).name}: {listed.describe()}.")
    if known and args.par and any(known.spins[2:]):
        note(f"Only the position is taken from {args.par}, and not its F2 or higher. Give --f2dot, or add columns.")
    for text in listed.notes:
        note(text)
    return listed.sources[: args.top], listed.columns


def _typed_start(args: Namespace, supply: Dataset | Simulation) -> Source:
    for name in ("angles", "top"):
        if getattr(args, name) is not None:
            note(f"{named(name)} has no effect without --candidates.")
    known = inputs.source(args, supply)
    sky = inputs.sky(args, known)
    ref_time = inputs.ref_time(args, supply.span_gps_s)
    if known is None and args.freq is None:
        raise InputError("No candidate was given. Use --freq and --f1dot, --par or --candidates.")
    if known is None and args.f1dot is None:
        note("No --f1dot was given, so the start has a spin-down of 0.")
    start = known.at(ref_time) if known else Source(sky, (args.freq,), ref_time)
    typed = enumerate((args.freq, args.f1dot, args.f2dot))
    spins = [start.model.spin(order) if value is None else value for order, value in typed]
    return replace(start, spins=(*spins, *start.spins[3:]))


def _label(supply: Dataset | Simulation) -> str:
    if isinstance(supply, Simulation):
        return f"Simulated {' and '.join(supply.detectors)}, scenario {supply.scenario.name}"
    return f"{' and '.join(supply.detectors)} data: {supply.files[0].name}" + f" and {len(supply.files) - 1} more" * (
        len(supply.files) > 1
    )


def _not_followed(start: Source, reason: str) -> dict[str, Any]:
    place = {key: value for key, value in notes.entry_for(start, "").items() if key != "data"}
    unknown = dict.fromkeys(("h0", "h0_error", "cos_iota", "psi", "hardware_injection"))
    return {"verdict": INCONCLUSIVE, "reason": reason, **place, **unknown, "stages": [], "checks": []}


def _report(result: Inspection, bands: list[Band], label: str) -> str:
    from fivevec_dashboards.inspect.dossier import Dossier, report_html  # Only reports need Bokeh.

    return report_html(Dossier.of(result, bands, label))


def _write(path: Path, text: str) -> None:
    with writing(path, overwrite=True, make_folder=True) as temporary:
        temporary.write_text(text, "utf-8")


def _show(record: dict[str, Any], label: str, number: int, total: int) -> None:
    if total > 1:
        named = f" (hardware injection {record['hardware_injection']})" if record["hardware_injection"] else ""
        print(
            f"{number:>4}  {record['freq']:14.8f} Hz  {record['f1dot']:12.4e} Hz/s  "
            f"{record['verdict']}{named}. {record['reason']}"
        )
        return
    fields = {
        "Data": label,
        "Verdict": f"{record['verdict']}. {record['reason']}",
        "Stages": ", ".join(f"CR {stage['cr']:.1f} at T_FFT = {stage['t_fft_days']}" for stage in record["stages"]),
        "Wave": "{freq:.10f} ± {freq_error:.1e} Hz, {f1dot:.5e} ± {f1dot_error:.1e} Hz/s at GPS {ref_time:.0f}".format(
            **record
        ),
        "Position": "RA {ra:.5f} ± {ra_error:.1e}°, Dec {dec:.5f} ± {dec_error:.1e}°".format(**record),
        "Amplitude": (
            "h0 {h0:.3e} ± {h0_error:.1e}, cos ι {cos_iota:.3f} ± {cos_iota_error:.3f}, ψ {psi:.1f} ± {psi_error:.1f}°"
        ).format(**record),
    }
    print_fields(fields)
    print()
    print_table(
        ["check", "outcome", ""],
        [[check["name"], check["outcome"], check["explanation"]] for check in record["checks"]],
    )

"""`fivevec info`: what files hold."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fivevec_cli import inputs
from fivevec_cli.report import print_fields, print_json, working
from fivevec_core.data.cleaning import cleaned
from fivevec_core.formats.dataset import Dataset
from fivevec_core.formats.par import Ephemeris, read_ephemeris
from fivevec_core.physics.time import DAY_S, utc_date
from fivevec_core.version import VERSION

# Of wider data, only this many samples' worth of frequencies are read to measure the noise.
_SAMPLES = 3e6


def run(args: Namespace) -> None:
    """Describe each `.par` file, and each detector's data."""
    pars = [name for name in args.data if name.lower().endswith(".par") and not Path(name).is_dir()]
    ephemerides = [read_ephemeris(name) for name in pars]
    records = []
    if others := [name for name in args.data if name not in pars]:
        dataset = inputs.dataset(args, others)
        dataset.verify()
        records = [describe(dataset, detector) for detector in dataset.detectors]
    if args.json:
        print_json({"version": VERSION, "data": records, "sources": [_record(one) for one in ephemerides]})
        return
    for ephemeris in ephemerides:
        _show_ephemeris(ephemeris)
    for record in records:
        show(record)


def _record(ephemeris: Ephemeris) -> dict[str, Any]:
    source = ephemeris.source
    return {**asdict(source), "h0": source.h0, "unmodelled": ephemeris.unmodelled, "notes": ephemeris.notes}


def _show_ephemeris(ephemeris: Ephemeris) -> None:
    source = ephemeris.source
    higher = "".join(f", {spin:.6g} Hz/s^{order}" for order, spin in enumerate(source.spins[2:], 2))
    fields = {
        "Source": source.name or "unnamed",
        "Position": f"RA {source.sky.ra_deg:.6f}°, Dec {source.sky.dec_deg:.6f}°",
        "Wave": f"{source.spins[0]:.9f} Hz, {source.model.spin(1):.6g} Hz/s{higher} at GPS {source.ref_time:.0f}",
        "Amplitude": f"h0 {source.h0:.4g}, cos ι {source.cos_iota:.3f}, ψ {source.psi_deg:.2f}°",
    }
    if ephemeris.unmodelled:
        fields["Not modelled"] = "; ".join(ephemeris.describe_unmodelled())
    if ephemeris.notes:
        fields["Notes"] = " ".join(ephemeris.notes)
    print_fields(fields)
    print()


def describe(dataset: Dataset, detector: str) -> dict[str, Any]:
    """One detector's data as a JSON object."""
    held, (start, end) = dataset.held_hz(detector), dataset.span_gps_s
    low, high = held[0]
    middle, half = (low + high) / 2, min((high - low) / 2, max(0.01, min(0.5, _SAMPLES / (end - start) / 2)))
    with working("Reading") as workers:
        raw = dataset.band(detector, (middle - half, middle + half), workers)
    science_s, band = raw.science_s, cleaned(raw) if raw.samples.any() else None
    return {
        "detector": detector,
        "format": dataset.formats[detector].name,
        "files": len(dataset.parts[detector]),
        "simulated": raw.simulated,
        "span": [
            min(part.span_gps_s[0] for part in dataset.parts[detector]),
            max(part.span_gps_s[1] for part in dataset.parts[detector]),
        ],
        "freq": held.tolist(),
        "science_seconds": science_s,
        "removed_model": asdict(raw.model) if raw.model.sky else None,
        "asd": band and band.asd,
        "asd_freq": middle,
        "cleaned_share": band and 1 - band.science_s / science_s,
    }


def show(record: dict[str, Any]) -> None:
    """Print `describe`'s object for people."""
    (start, end), files = record["span"], record["files"]
    fields = {
        "Detector": record["detector"] + (" (simulated)" if record["simulated"] else ""),
        "Format": f"{record['format']}, {files} file{'s' * (files > 1)}",
        "Span": f"GPS {start:.0f} to {end:.0f} ({utc_date(start)} to {utc_date(end)} UTC)",
        "Science time": f"{record['science_seconds'] / DAY_S:.4g} of {(end - start) / DAY_S:.4g} days",
        "Band": ", ".join(f"{low:.6f} to {high:.6f} Hz" for low, high in record["freq"]),
    }
    if model := record["removed_model"]:
        fields["Heterodyned at"] = "RA {ra_deg:.5f}°, Dec {dec_deg:.5f}°".format(**model["sky"])
    if record["asd"]:
        fields["Noise"] = (
            f"{record['asd']:.3g} /√Hz at {record['asd_freq']:.6g} Hz; cleaning removes {record['cleaned_share']:.2%}"
        )
    print_fields(fields)
    print()

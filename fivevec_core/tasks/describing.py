"""Saying what data hold."""

from dataclasses import asdict, dataclass
from typing import Any

from fivevec_core.arrays import Floats, Interval
from fivevec_core.data.band import Band
from fivevec_core.data.cleaning import cleaned
from fivevec_core.data.inject import inject
from fivevec_core.data.injection_mask import while_injecting
from fivevec_core.data.validity import check_valid_by_origin
from fivevec_core.errors import InputError, note
from fivevec_core.formats.ephemeris.par import read_ephemeris
from fivevec_core.formats.strain.dataset import Dataset
from fivevec_core.inputs.data import Data
from fivevec_core.inputs.spec import DataSpec
from fivevec_core.notebook import html_table
from fivevec_core.physics.time import DAY_S, utc_date
from fivevec_core.store.paths import PathLike
from fivevec_core.tasks.runs import Run, Settings
from fivevec_core.words import format_tables
from fivevec_core.workers import Workers

# Of wider data, only this many samples' worth of frequencies are read to measure the noise.
_SAMPLES = 3e6


@dataclass(frozen=True)
class DescribeSettings(Settings):
    """There is nothing to set."""

    command = "info"
    function = "describe"


@dataclass(frozen=True, eq=False)
class DetectorData:
    """What one detector's data hold.

    record: the facts, as a JSON object. band: the part that was read, cleaned; None if it is all gaps.
    science_by_day: each day's share of good data before the cleaning.
    """

    record: dict[str, Any]
    band: Band | None
    science_by_day: Floats

    def facts(self) -> dict[str, str]:
        """`record` in words."""
        record = self.record
        start, end = record["span"]
        files = f", {record['files']} file{'s' if record['files'] > 1 else ''}" if record["files"] else ""
        facts = {
            "Detector": record["detector"] + (" (simulated)" if record["simulated"] else ""),
            "Format": record["format"] + files,
            "Span": f"GPS {start:.0f} to {end:.0f} ({utc_date(start)} to {utc_date(end)} UTC)",
            "Science time": f"{record['science_seconds'] / DAY_S:.4g} of {(end - start) / DAY_S:.4g} days",
            "Band": ", ".join(f"{low:.6f} to {high:.6f} Hz" for low, high in record["freq"]),
        }
        if model := record["removed_model"]:
            facts["Heterodyned at"] = "RA {ra_deg:.5f}°, Dec {dec_deg:.5f}°".format(**model["sky"])
        if record["asd"]:
            level = f"{record['asd']:.3g} /√Hz at {record['asd_freq']:.6g} Hz"
            facts["Noise"] = f"{level}; cleaning removes {record['cleaned_share']:.2%}"
        if not record["simulated"]:
            facts["Built-in tables"] = format_tables(
                record["detector"], (start, end), (record["freq"][0][0], record["freq"][-1][1])
            )
        if record["injections_off_seconds"]:
            share = record["injections_off_seconds"] / record["science_seconds"]
            facts["Hardware injections"] = f"off for {share:.1%} of the science time"
        return facts


@dataclass(frozen=True, eq=False, repr=False)
class Description(Run[DescribeSettings]):
    """What each detector's data hold."""

    detectors: list[DetectorData]

    def _findings(self) -> dict[str, Any]:
        return {"data": [one.record for one in self.detectors], "sources": []}

    def _repr_html_(self) -> str:
        return html_table(self.data.label, [one.facts() for one in self.detectors])


def describe(
    data: DataSpec | Data, settings: DescribeSettings | None = None, workers: Workers | None = None
) -> Description:
    """Check the data's checksums, and measure their science time and noise.

    Of wide files only the spec's band is read, or else a part in the middle.
    """
    data = Data.of(data)
    workers = workers or Workers()
    if isinstance(data.reader, Dataset) and not data.spec.band_hz:
        data.reader.verify()
    workers.begin("Reading")
    return Description(
        data, settings or DescribeSettings(), [_describe(data, name, workers) for name in data.detectors]
    )


def _describe(data: Data, detector: str, workers: Workers) -> DetectorData:
    reader = data.reader
    if isinstance(reader, Dataset):
        spans = [part.span_gps_s for part in reader.parts[detector]]
        held_hz = reader.held_hz(detector).tolist()
        freq_hz = data.spec.band_hz or _middle_part(held_hz[0], data.span_gps_s)
        raw = reader.band(detector, freq_hz, workers)
        stored = {"format": reader.formats[detector].name, "files": len(spans)}
    else:
        raw = reader.band(detector, None, workers)
        spans = [raw.span_gps_s]
        freq_hz = raw.freq_range_hz
        held_hz = [list(freq_hz)]
        stored = {"format": "simulation", "files": 0}
    try:
        check_valid_by_origin(detector, raw.freq_range_hz, raw.origin)
    except InputError as error:
        note(f"Some or all of this band cannot be searched. {error.template}")
    science_s = raw.science_s
    injected = while_injecting(raw) if raw.injections_off else raw
    injections_off_s = science_s - (injected.science_s if injected else 0.0)
    science_by_day = raw.weights.mean(axis=1, dtype=float)
    band = cleaned(raw, data.spec.cleaning, overwrite=True, workers=workers) if raw.samples.any() else None
    for source in data.spec.injections:
        band = band and inject(band, source)
    record = {
        "detector": detector,
        **stored,
        "simulated": (band or raw).simulated,
        "span": [min(start for start, _ in spans), max(end for _, end in spans)],
        "freq": held_hz,
        "science_seconds": science_s,
        "injections_off_seconds": injections_off_s,
        "removed_model": asdict(raw.model) if raw.model.sky else None,
        "asd": band and band.asd,
        "asd_freq": sum(freq_hz) / 2,
        "cleaned_share": band and 1 - band.science_s / science_s,
    }
    return DetectorData(record, band, science_by_day)


def _middle_part(held_hz: Interval, span_gps_s: Interval) -> Interval:
    low, high = held_hz
    affordable_hz = min(1.0, _SAMPLES / (span_gps_s[1] - span_gps_s[0]))
    half_width_hz = min(high - low, max(0.02, affordable_hz)) / 2
    return (low + high) / 2 - half_width_hz, (low + high) / 2 + half_width_hz


def describe_par(path: PathLike) -> tuple[dict[str, Any], dict[str, str]]:
    """All that a `.par` file says, with nothing refused: as a JSON object, and in words."""
    ephemeris = read_ephemeris(path)
    source = ephemeris.source
    higher = "".join(f", {spin:.6g} Hz/s^{order}" for order, spin in enumerate(source.spins[2:], 2))
    facts = {
        "Source": source.name or "unnamed",
        "Position": f"RA {source.sky.ra_deg:.6f}°, Dec {source.sky.dec_deg:.6f}°",
        "Wave": f"{source.spins[0]:.9f} Hz, {source.model.spin(1):.6g} Hz/s{higher} at GPS {source.ref_time:.0f}",
        "Amplitude": f"h0 {source.h0:.4g}, cos ι {source.cos_iota:.3f}, ψ {source.psi_deg:.2f}°",
        "Also modelled": "; ".join(term.describe() for term in source.terms),
        "Not modelled": "; ".join(ephemeris.describe_unmodelled()),
        "Notes": " ".join(ephemeris.notes),
    }
    record = {**asdict(source), "h0": source.h0, "unmodelled": ephemeris.unmodelled, "notes": ephemeris.notes}
    return record, {name: text for name, text in facts.items() if text}

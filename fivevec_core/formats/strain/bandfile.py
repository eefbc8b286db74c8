"""fivevec's own band file: one `Band` in HDF5. docs/formats.md gives the layout."""

import itertools
import json
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fivevec_core.arrays import Interval
from fivevec_core.data.band import Averaging, Band, check_size, in_single_precision, united
from fivevec_core.data.cleaning import mark_gaps
from fivevec_core.data.heterodyne import heterodyne
from fivevec_core.data.join import join
from fivevec_core.errors import InputError
from fivevec_core.formats.strain import hdf5
from fivevec_core.formats.strain.part import FREQ_TOLERANCE_HZ, Format, Part, ReadOptions, Request
from fivevec_core.physics.earth import KNOTS_PER_DAY
from fivevec_core.physics.phase import PhaseModel
from fivevec_core.physics.sky import Sky
from fivevec_core.physics.terms import Term
from fivevec_core.physics.time import SIDEREAL_DAY_S
from fivevec_core.store.files import writing
from fivevec_core.store.formats import BAND
from fivevec_core.store.paths import PathLike, damaged
from fivevec_core.version import VERSION

# A larger file is cut to the frequencies asked for as it is read.
_READ_WHOLE_SAMPLES = 8_000_000
_SAMPLES_AT_ONCE = 2_000_000
_HDF5_CHUNK_SAMPLES = 16384
# Limits that only a corrupt file passes: on the scale, and on usable frequencies over the sampling rate, which is
# the Nyquist limit with room for rounding.
_LARGEST_SCALE = 1e60
_NYQUIST_LIMIT = 0.501


def write_band(band: Band, path: PathLike, overwrite: bool = False) -> None:
    """Store a band. The file appears whole or not at all."""
    write_pieces([in_single_precision(band)], path, overwrite)


def write_pieces(pieces: Iterable[Band], path: PathLike, overwrite: bool = False, make_folder: bool = False) -> None:
    """Store consecutive runs of days as one band, holding one at a time in memory."""
    with writing(path, overwrite, make_folder) as temporary:
        scale = 0.0
        first = None
        ends: list[float] = []
        injections_off: tuple[Interval, ...] = ()
        for piece in pieces:
            first = first or piece.without_samples()
            injections_off = united([injections_off, piece.injections_off])
            factor = 1.0
            if piece.samples.any():
                scale = scale or piece.scale
                factor = piece.scale / scale
            if piece.weights.any():
                ends += piece.span_gps_s
            _append(temporary, "samples", piece.samples * np.float32(factor), None)
            _append(temporary, "weights", piece.weights, "gzip")
            if piece.noise is not None:
                _append(temporary, "noise", piece.noise * np.float32(factor**2), "gzip")
        if first is None or not ends:
            raise InputError(
                "The data hold only gaps, so nothing was written. Check the files and the segment list.", "data"
            )
        sky = first.model.sky
        if first.averaging and first.averaging.model != first.model:
            raise InputError("Averaged data can only be stored with the phase model that they came with.", "data")
        with hdf5.extended(temporary) as file:
            file.create_dataset("injections_off", data=np.array(injections_off, float).reshape(-1, 2))
            file.attrs.update(
                **BAND.header,
                fivevec_version=VERSION,
                detector=first.detector,
                start_gps_s=first.start_gps_s,
                end_gps_s=ends[-1],
                scale=scale or first.scale,
                usable_hz=first.usable_hz,
                ref_time=first.model.ref_time,
                carrier_hz=first.model.carrier_hz,
                spins=np.array(first.model.spins, float),
                sky_deg=np.array((sky.ra_deg, sky.dec_deg) if sky else (), float),
                terms=json.dumps([term.record() for term in first.model.terms]),
                colour=first.colour,
                averaged_s=first.averaging.duration_s if first.averaging else 0.0,
                simulated=first.simulated,
                origin="\n".join(first.origin),
            )


def _append(path: Path, name: str, rows: np.ndarray, compression: str | None) -> None:
    """Add days to an array, a few at a time, so that Ctrl-C never waits long."""
    width = rows.shape[1]
    layout = {"maxshape": (None, width), "chunks": (max(1, _HDF5_CHUNK_SAMPLES // width), width)}
    step = max(1, _SAMPLES_AT_ONCE // width)
    for day in range(0, len(rows), step):
        days = rows[day : day + step]
        with hdf5.extended(path) as file:
            if name not in file:
                file.create_dataset(name, (0, width), rows.dtype, fletcher32=True, compression=compression, **layout)
            file[name].resize(len(file[name]) + len(days), axis=0)
            file[name][-len(days) :] = days


def _read(path: Path, days: slice) -> Band:
    with hdf5.opened(path) as file:
        saved = BAND.upgraded(dict(file.attrs) | {"format": hdf5.text(file.attrs["format"])}, path)
        samples, weights = (hdf5.member(file, name)[days] for name in ("samples", "weights"))
        noise = hdf5.member(file, "noise")[days].astype(np.float32) if "noise" in file else None
        injections_off = hdf5.member(file, "injections_off")[:] if "injections_off" in file else ()
        sky = Sky(*saved["sky_deg"].tolist()) if len(saved["sky_deg"]) else None
        spins = tuple(saved["spins"].tolist())
        terms = tuple(map(Term.from_record, json.loads(hdf5.text(saved.get("terms", "[]")))))
        model = PhaseModel(float(saved["ref_time"]), spins, sky, float(saved["carrier_hz"]), terms)
        low, high = saved["usable_hz"].tolist()
        band = Band(
            hdf5.text(saved["detector"]),
            float(saved["start_gps_s"]) + (days.start or 0) * SIDEREAL_DAY_S,
            samples.astype(np.complex64, copy=False),
            weights.astype(np.float32, copy=False),
            float(saved["scale"]),
            model,
            (low, high),
            noise,
            tuple(saved["colour"].tolist()),
            bool(saved["simulated"]),
            tuple(hdf5.text(saved["origin"]).splitlines()),
            injections_off=united([injections_off]),
        )
        if averaged_s := float(saved["averaged_s"]):
            band = replace(band, averaging=Averaging(averaged_s, model))
        if not _is_valid(band):
            raise damaged(path, "is corrupt: its arrays and attributes are not those of a valid band")
    bad = ~(np.isfinite(band.samples) & np.isfinite(band.weights))
    band.samples[bad] = 0
    band.weights[bad] = 0
    if band.noise is None:
        mark_gaps(band.samples, band.weights)
    return band


def _is_valid(band: Band) -> bool:
    """Whether the shapes agree, and the values are in range."""
    shape = band.samples.shape
    if len(shape) != 2 or band.weights.shape != shape or band.per_day % KNOTS_PER_DAY:
        return False
    noise = band.noise
    if noise is not None and not (noise.shape == shape and (noise > 0).all() and np.isfinite(noise).all()):
        return False
    low, high = band.usable_hz
    return bool(
        0 < band.scale < _LARGEST_SCALE
        and -_NYQUIST_LIMIT < low * band.step_s < high * band.step_s < _NYQUIST_LIMIT
        and min(band.colour) > 0
        and all(-np.inf < start < end < np.inf for start, end in band.injections_off)
        and np.isfinite([band.model.ref_time, *band.colour]).all()
        and not (band.weights < 0).any()
    )


def scan(path: Path, _: ReadOptions) -> list[Part]:
    """The attributes and the shape."""
    head = _read(path, slice(0, 1))
    with hdf5.opened(path) as file:
        days = len(file["samples"])
        span = (head.start_gps_s, float(file.attrs["end_gps_s"]))
        records_terms = "terms" in file.attrs
    centre = head.model.carrier_hz + head.model.at(sum(span) / 2).spin(0)
    freq_hz = centre + head.usable_hz[0], centre + head.usable_hz[1]
    model = head.model if head.model.sky else None
    return [Part(path, head.detector, span, freq_hz, (days, head.per_day), model, records_terms=records_terms)]


def load(parts: Sequence[Part], request: Request) -> Band:
    """The stored band, on its own days. Of several files, the one that holds the frequencies, or else those that do."""
    low, high = request.freq_hz
    days = {(part.span_gps_s[0], part.index[0]) for part in parts}
    if len(days) > 1 or len({part.freq_hz for part in parts}) < len(parts):
        raise InputError(
            f"{parts[0].path.name} and {parts[-1].path.name} are band files of one detector that differ in their days "
            "or repeat a band, so they cannot be joined. Give one, or prepare one from all the original data.",
            "data",
        )
    best = max(parts, key=lambda part: min(low - part.freq_hz[0], part.freq_hz[1] - high))
    if not best.model and (low < best.freq_hz[0] - FREQ_TOLERANCE_HZ or high > best.freq_hz[1] + FREQ_TOLERANCE_HZ):
        return _from_several_files(parts, request)
    small = best.index[0] * best.index[1] <= _READ_WHOLE_SAMPLES
    if best.model or small or 2 * (high - low) > best.freq_hz[1] - best.freq_hz[0]:
        check_size(*best.index)
        return _with_file_name(_read(best.path, slice(None)), best)
    return _cut(best, request)


def _with_file_name(band: Band, part: Part) -> Band:
    return replace(band, origin=(part.path.name, *band.origin))


def _cut(part: Part, request: Request) -> Band:
    """The frequencies that are asked for, read a few days at a time."""
    low, high = request.freq_hz
    days, per_day = part.index
    check_size(days, round((high - low) * SIDEREAL_DAY_S))
    model = PhaseModel(request.epoch, carrier_hz=(low + high) / 2)
    step = max(1, _SAMPLES_AT_ONCE // per_day)
    pieces = []
    for day in range(0, days, step):
        request.report(day, days)
        pieces.append(heterodyne(_read(part.path, slice(day, day + step)), model, (high - low) / 2))
    return _with_file_name(_concatenated_days(pieces), part)


def _from_several_files(parts: Sequence[Part], request: Request) -> Band:
    """Frequencies that lie in several files. Where two overlap, each gives the nearer half of the overlap."""
    low, high = request.freq_hz
    chain: list[Part] = []
    while low < high - FREQ_TOLERANCE_HZ:
        starting_below = [part for part in parts if part.freq_hz[0] <= low + FREQ_TOLERANCE_HZ]
        chain.append(max(starting_below, key=lambda part: part.freq_hz[1]))
        low = chain[-1].freq_hz[1]
    borders_hz = [(lower.freq_hz[1] + upper.freq_hz[0]) / 2 for lower, upper in itertools.pairwise(chain)]
    return join([_cut(part, request) for part in chain], borders_hz)


def _concatenated_days(pieces: list[Band]) -> Band:
    noise = None if pieces[0].noise is None else np.concatenate([piece.known_noise() for piece in pieces])
    samples = np.concatenate([one.samples for one in pieces])
    weights = np.concatenate([one.weights for one in pieces])
    return replace(pieces[0], samples=samples, weights=weights, noise=noise)


FORMAT = Format("band", scan, load)

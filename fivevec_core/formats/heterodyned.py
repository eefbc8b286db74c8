"""Data heterodyned at a pulsar's phase model: cwinpy's HDF5, and text rows of time, real, imaginary."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

import numpy as np

from fivevec_core.arrays import Complexes, Floats
from fivevec_core.data.assemble import FLAT_SHARE, Layout, Stretches, assemble
from fivevec_core.data.band import Band
from fivevec_core.errors import InputError
from fivevec_core.formats import hdf5
from fivevec_core.formats.files import confine, damaged
from fivevec_core.formats.par import parse_par
from fivevec_core.formats.part import Format, Part, ReadOptions, Request, origin
from fivevec_core.formats.text import numeric_table, read_rows, read_text
from fivevec_core.physics.phase import PhaseModel

# The method needs the five lines, and room to tell them from the noise.
_LONGEST_STEP_S = 1800


def scan_hdf5(path: Path, options: ReadOptions) -> Part:
    """The file names its own detector, and embeds its `.par` text."""
    with hdf5.opened(path) as file:
        data = hdf5.member(file, "HeterodynedData")
        attributes = {key: text for key, value in data.attrs.items() if (text := hdf5.text(value)) != "None"}
        step_s, values = float(attributes.get("dt") or attributes["dx"]), data[:].astype(np.complex128)
        if "HeterodynedDataTimeSegments" in file:
            runs = hdf5.member(file, "HeterodynedDataTimeSegments")[:]
        else:
            runs = float(attributes["x0"]) + np.array([[0, (len(values) - 1) * step_s]])
        counts = np.rint((runs[:, 1] - runs[:, 0]) / step_s) + 1
        if values.ndim != 1 or counts.sum() != len(values) or (counts < 1).any():
            raise damaged(path, "is corrupt: its time segments do not match its samples")
        times = np.concatenate(
            [first + step_s * np.arange(count) for first, count in zip(runs[:, 0], counts, strict=True)]
        )
        harmonic = float(attributes.get("freqfactor", options.freq_factor))
    if attributes.get("include_ssb", "True") != "True":
        raise InputError(f"{path.name} still holds the Doppler shift. Finish its heterodyne with include_ssb.", "data")
    if options.heterodyned_with or "par" not in attributes:
        model = _named_model(path, options, "", harmonic)
    else:
        # Terms that the heterodyne removed are gone from the data, and need no model of ours.
        removed = all(attributes.get(f"include_{term}") == "True" for term in ("bsb", "glitch", "fitwaves"))
        model = parse_par(attributes["par"], f"The .par text in {path.name}", removed, harmonic).model
    return _part(path, attributes.get("detector") or _named_detector(path, options, ""), times, values, model, step_s)


def scan_text(path: Path, options: ReadOptions) -> Part:
    """LALSuite's heterodyne leaves its command line in the comments, which can stand in for the options."""
    text = read_text(path)
    try:
        table = numeric_table(path, read_rows(path, text), 3, "time, real and imaginary part", finite=False)
    except InputError as error:
        raise InputError(
            f"{error} (fivevec reads SFT, SFDB, BSD, GWOSC, GWF, band and heterodyned files.)", "data"
        ) from None
    if table.shape[1] > 4 or not np.isfinite(table[:, 0]).all():
        raise damaged(path, "does not hold rows of GPS time, real part, imaginary part and perhaps sigma")
    header = text[:20_000]
    factor = re.search(r"--freq-factor[ =](\d+(\.\d+)?)", header)
    model = _named_model(path, options, header, float(factor[1]) if factor else options.freq_factor)
    return _part(path, _named_detector(path, options, header), table[:, 0], table[:, 1] + 1j * table[:, 2], model)


def _named_detector(path: Path, options: ReadOptions, header: str) -> str:
    if stated := re.search(r"--ifo[ =](\w\d)\b", header):
        return stated[1]
    if options.detector:
        return options.detector
    raise InputError(f"{path.name} does not name its detector. Give --detector, such as H1.", "detector")


def _named_model(path: Path, options: ReadOptions, header: str, harmonic: float) -> PhaseModel:
    stated = re.search(r"--param-file[ =](\S+)", header)
    beside = path.with_name(PurePosixPath(stated[1]).name or "?") if stated else None
    par = Path(options.heterodyned_with) if options.heterodyned_with else beside
    if par is None or (par is beside and not par.is_file()):
        hint = f"put {beside.name} beside it, or give" if beside else "give"
        raise InputError(
            f"{path.name} looks like heterodyned data, but the phase model removed from it is not known: {hint} "
            "--heterodyned-with PAR.",
            "heterodyned_with",
        )
    return parse_par(read_text(confine(par, options.root)), par.name, True, harmonic).model


def _part(path: Path, detector: str, times: Floats, values: Complexes, model: PhaseModel, step_s: float = 0) -> Part:
    good = np.isfinite(values) & (values != 0)
    times, firsts = np.unique(times[good], return_index=True)
    if len(times) < 2:
        raise damaged(path, "holds fewer than two good samples")
    step_s = step_s or float(np.quantile(np.diff(times), 0.5, method="lower"))
    if not 1e-3 <= step_s <= _LONGEST_STEP_S:
        raise damaged(path, f"has samples {step_s:g} s apart, and the limits are 0.001 to {_LONGEST_STEP_S} s")
    freq_hz, half = model.at(float(times[0] + times[-1]) / 2).spin(0), FLAT_SHARE / step_s / 2
    span = float(times[0]) - step_s / 2, float(times[-1]) + step_s / 2
    return Part(path, detector, span, (freq_hz - half, freq_hz + half), (times, values[good][firsts], step_s), model)


def load(parts: Sequence[Part], request: Request) -> Band:
    """The whole band: it is narrow already. The time grid starts anew in every run of samples."""
    model, step_s = parts[0].model, parts[0].index[2]
    assert model is not None
    for part in parts:
        if part.model != model or abs(part.index[2] / step_s - 1) > 1e-3:
            raise InputError(
                f"{parts[0].path.name} and {part.path.name} differ in their pulsar "
                "or sampling. Read one kind at a time.",
                "data",
            )

    def stretches() -> Iterator[Stretches]:
        for times, values, _ in (part.index for part in parts):
            breaks = np.flatnonzero(np.abs(np.diff(times) / step_s - 1) > 1e-3) + 1
            for stamps, run in zip(np.split(times, breaks), np.split(values, breaks), strict=True):
                yield Stretches(stamps[:1] - step_s / 2, stamps[-1] - stamps[0] + step_s, run[None])

    half = FLAT_SHARE / step_s / 2
    layout = Layout(parts[0].detector, request.start_gps_s, request.days, model, (-half, half), 1 / step_s)
    return assemble(layout, stretches(), origin(parts))


HDF5_FORMAT = Format("heterodyned", scan_hdf5, load)
TEXT_FORMAT = Format("heterodyned", scan_text, load)

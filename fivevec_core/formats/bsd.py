"""The Rome group's Band Sampled Data: one Snag `gd` object in a MAT file, v5/v7 or v7.3."""

import struct
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core.errors import InputError
from fivevec_core.formats import hdf5
from fivevec_core.formats.files import blaming, damaged
from fivevec_core.formats.part import Format, Part, ReadOptions
from fivevec_core.formats.series import Series, load_series
from fivevec_core.physics.time import utc_mjd_to_gps

_UNIT = 1e-20
_SITES = {"ligoh": "H1", "ligol": "L1", "virgo": "V1", "kagra": "K1"}
# Longer runs of zeros are gaps; shorter ones are removed glitches, too brief to matter.
_ZERO_RUN = 10
_Fetch = Callable[[int, int], np.ndarray]


def scan(path: Path, options: ReadOptions) -> Part:
    """A v7.3 file is read in pieces. Older ones can only be read whole."""
    with path.open("rb") as file:
        new = file.read(10) == b"MATLAB 7.3"
    with blaming(path):
        fields, count, read = _open_v73(path) if new else _open_v5(path)
        if not {"t0", "inifr"} <= fields.keys():
            raise damaged(path, "holds a gd object but no BSD: cont.t0 and cont.inifr are missing")
        if "dopp" in fields.get("op", ""):
            raise InputError(
                f"{path.name} is already Doppler-corrected, for a source it does not name. Use the plain BSD.", "data"
            )
        step_s, start = float(fields["dx"]), utc_mjd_to_gps(float(fields["t0"]))
        if not 1e-4 <= step_s <= 1e3:
            raise damaged(path, f"claims a sampling step of {step_s:g} s")
    # An MJD in float64 is good to a microsecond, and starts are whole seconds.
    start = round(start) if abs(start - round(start)) < 2e-5 else start
    by_name = f"{path.name[0]}1" if path.name[:2] in ("H_", "L_", "V_") else None
    detector = _SITES.get(fields.get("ant", "").lower()) or options.detector or by_name
    if not detector:
        raise InputError(f"{path.name} does not name its detector. Give --detector.", "detector")

    def fetch(first: int, last: int) -> np.ndarray:
        values = np.array(read(first, last), np.complex128)
        cells = values[: len(values) // _ZERO_RUN * _ZERO_RUN].reshape(-1, _ZERO_RUN)
        cells[~cells.any(axis=1)] = np.nan
        return values

    series = Series(start, step_s, count, fetch, float(fields["inifr"]), _UNIT)
    return Part(path, detector, series.span_gps_s, series.freq_hz, series)


def _open_v5(path: Path) -> tuple[dict[str, Any], int, _Fetch]:
    modified = path.stat().st_mtime
    gd = _gd_v5(path, modified)
    cont = gd["cont"].flat[0] if gd["cont"].dtype.names and gd["cont"].size else None
    fields = {"dx": gd["dx"].item()}
    for name in ("t0", "inifr", "ant"):
        if cont is not None and name in cont.dtype.names and cont[name].size:
            fields[name] = cont[name].item()
    if cont is not None and "oper" in cont.dtype.names:
        fields["op"] = str(cont["oper"])
    return fields, gd["y"].size, lambda first, last: _gd_v5(path, modified)["y"].ravel()[first:last]


@lru_cache(maxsize=1)
def _gd_v5(path: Path, _modified: float) -> Any:
    import scipy.io  # Slow to import, and only these files need it.

    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        _, length = struct.unpack(order + "II", file.read(8))
    if 136 + length > path.stat().st_size:
        raise damaged(path, f"is cut off: it claims {length:,} bytes")
    for value in scipy.io.loadmat(path).values():
        if isinstance(value, np.ndarray) and {"y", "dx", "cont"} <= set(value.dtype.names or ()):
            return value.flat[0]
    raise damaged(path, "is a MAT file without a Snag gd object, so it is no BSD")


def _open_v73(path: Path) -> tuple[dict[str, Any], int, _Fetch]:
    with hdf5.opened(path) as file:
        groups = {name: hdf5.member(file, name) for name in file if not name.startswith("#")}
        name = next(
            (name for name, group in groups.items() if hasattr(group, "keys") and {"y", "dx", "cont"} <= set(group)),
            None,
        )
        if name is None:
            raise damaged(path, "is a MAT file without a Snag gd object, so it is no BSD")
        fields, cont = {"dx": hdf5.member(file, f"{name}/dx")[()].item()}, hdf5.member(file, f"{name}/cont")
        for key in ("t0", "inifr", "ant", "oper/op"):
            if hasattr(cont, "keys") and key in cont and "MATLAB_empty" not in (item := hdf5.member(cont, key)).attrs:
                value = item[()].ravel()
                fields[key.split("/")[-1]] = value.item() if key in ("t0", "inifr") else "".join(map(chr, value))
        samples = hdf5.member(file, f"{name}/y")
        count, by_row = samples.size, samples.shape[0] == 1

    def read(first: int, last: int) -> np.ndarray:
        with hdf5.opened(path) as file:
            values = file[name]["y"][0, first:last] if by_row else file[name]["y"][first:last, 0]
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    return fields, count, read


FORMAT = Format("BSD", scan, load_series)

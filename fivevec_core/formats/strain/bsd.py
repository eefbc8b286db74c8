"""The Rome group's Band Sampled Data: one Snag `gd` object in a MAT file, v5/v7 or v7.3."""

import math
import re
import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from fivevec_core.errors import InputError, listed, named, note
from fivevec_core.formats.strain import hdf5
from fivevec_core.formats.strain.part import UNNAMED, Format, Part, ReadOptions
from fivevec_core.formats.strain.series import Series, load_series
from fivevec_core.physics.time import utc_mjd_to_gps
from fivevec_core.store.digests import Stamp
from fivevec_core.store.paths import blaming, damaged

_UNIT = 1e-20
_GD_FIELDS = ("dx", "ini", "type")
_CONT_FIELDS = ("t0", "inifr", "bandw", "ant")
_SITES = {"ligoh": "H1", "ligol": "L1", "virgo": "V1", "kagra": "K1"}
# Snag's operations that leave a band as the detector saw it: cutting and joining, cleaning, and simulating.
_HARMLESS_OPERATION = re.compile(r"\w*(sub_?band|cut|extr|conc|reshape|lego|clean|zero|hole|softinj|mock_noise)\w*")
_SIMULATING = re.compile(r"softinj|mock")
# No real history is as long, and one that links to itself must end.
_LONGEST_HISTORY = 100
_STEP_RANGE_S = (1e-4, 1e3)
# An MJD in float64 is good to a microsecond, and starts are whole seconds. One this close to a second is rounded.
_START_TOLERANCE_S = 2e-5
# A MAT v5 file's header and its first element's tag.
_V5_LEAD_BYTES = 128 + 8
_Fetch = Callable[[int, int], np.ndarray]


def scan(path: Path, options: ReadOptions) -> list[Part]:
    """A v7.3 file is read in pieces. Older ones can only be read whole."""
    with path.open("rb") as file:
        new = file.read(10) == b"MATLAB 7.3"
    with blaming(path):
        fields, count, read = _open_v73(path) if new else _open_v5(path)
        if not {"t0", "inifr"} <= fields.keys():
            raise damaged(path, "holds a gd object but no BSD: cont.t0 and cont.inifr are missing")
        _check_history(path, fields["history"], options)
        step_s = float(fields["dx"])
        start = utc_mjd_to_gps(float(fields["t0"]))
        if not _STEP_RANGE_S[0] <= step_s <= _STEP_RANGE_S[1]:
            raise damaged(path, f"claims a sampling step of {step_s:g} s")
        if fields.get("ini", 0) != 0 or fields.get("type", 1) != 1:
            raise InputError(
                f"{path.name} has ini = {fields.get('ini', 0):g} and type = {fields.get('type', 1):g}, so its samples "
                "are not evenly spaced from cont.t0 on. Use the plain BSD.",
                "data",
            )
    if abs(start - round(start)) < _START_TOLERANCE_S:
        start = round(start)
    detector = _SITES.get(fields.get("ant", "").lower(), UNNAMED)
    if not detector and len(options.detectors) != 1 and path.name[:2] in ("H_", "L_", "V_"):
        detector = f"{path.name[0]}1"
    series = Series(start, step_s, count, read, float(fields["inifr"]), _UNIT)
    low, high = series.freq_hz
    # A band may be sampled faster than its width needs.
    high = min(high, low + float(fields.get("bandw") or math.inf))
    return [Part(path, detector, series.span_gps_s, (low, high), series)]


def _check_history(path: Path, operations: list[str], options: ReadOptions) -> None:
    if any("dopp" in operation for operation in operations):
        raise InputError(
            f"{path.name} is already Doppler-corrected, for a source it does not name. Use the plain BSD.", "data"
        )
    unknown = listed(operation for operation in operations if not _HARMLESS_OPERATION.fullmatch(operation))
    if unknown and not options.ignore_unmodelled:
        raise InputError(
            f"{path.name} has been through {unknown}, whose effect is not known. Use the plain BSD, or if that "
            f"changes neither phase nor amplitude, go on with {named('ignore_unmodelled')}.",
            "data",
        )
    if simulating := listed(operation for operation in operations if _SIMULATING.search(operation)):
        note(f"{path.name} holds simulated data, from {simulating}.")


def _open_v5(path: Path) -> tuple[dict[str, Any], int, _Fetch]:
    stamp = Stamp.of(path)
    gd = _gd_v5(path, stamp)
    cont = _struct_v5(gd["cont"])
    fields: dict[str, Any] = {"history": []}
    for holder, names in ((gd, _GD_FIELDS), (cont, _CONT_FIELDS)):
        present = [name for name in names if holder is not None and name in holder.dtype.names]
        fields |= {name: holder[name].item() for name in present if holder[name].size}
    step = cont
    while step is not None and "oper" in step.dtype.names and step["oper"].size:
        earlier = _struct_v5(step["oper"])
        has_name = earlier is not None and "op" in earlier.dtype.names
        fields["history"].append(str(earlier["op"].item() if has_name else step["oper"])[:60])
        step = earlier
    return fields, gd["y"].size, lambda first, last: _gd_v5(path, stamp)["y"].ravel()[first:last]


def _struct_v5(value: np.ndarray) -> Any:
    return value.flat[0] if value.dtype.names and value.size else None


@lru_cache(maxsize=1)
def _gd_v5(path: Path, _stamp: Stamp) -> Any:
    import scipy.io  # Slow to import, and only these files need it.

    with path.open("rb") as file:
        order = "<" if file.read(128)[126:] == b"IM" else ">"
        _, length = struct.unpack(order + "II", file.read(8))
    if _V5_LEAD_BYTES + length > path.stat().st_size:
        raise damaged(path, f"is cut off: it claims {length:,} bytes")
    for value in scipy.io.loadmat(path).values():
        if isinstance(value, np.ndarray) and {"y", "dx", "cont"} <= set(value.dtype.names or ()):
            return value.flat[0]
    raise damaged(path, "is a MAT file without a Snag gd object, so it is not a BSD")


def _open_v73(path: Path) -> tuple[dict[str, Any], int, _Fetch]:
    with hdf5.opened(path) as file:
        groups = {name: hdf5.member(file, name) for name in file if not name.startswith("#")}
        name = next((name for name, group in groups.items() if _is_gd_v73(group)), None)
        if name is None:
            raise damaged(path, "is a MAT file without a Snag gd object, so it is not a BSD")
        cont = hdf5.member(file, f"{name}/cont")
        fields = _fields_v73(groups[name], _GD_FIELDS) | _fields_v73(cont, _CONT_FIELDS)
        fields["history"] = []
        step = cont
        while hasattr(step, "keys") and "oper" in step and len(fields["history"]) < _LONGEST_HISTORY:
            step = hdf5.member(step, "oper")
            if "MATLAB_empty" not in step.attrs:
                fields["history"].append(_fields_v73(step, ["op"]).get("op", "an operation without a name"))
        samples = hdf5.member(file, f"{name}/y")
        count = samples.size
        by_row = samples.shape[0] == 1

    def read(first: int, last: int) -> np.ndarray:
        with hdf5.opened(path) as file:
            values = file[name]["y"][0, first:last] if by_row else file[name]["y"][first:last, 0]
        return values["real"] + 1j * values["imag"] if values.dtype.names else values

    return fields, count, read


def _is_gd_v73(group: Any) -> bool:
    return hasattr(group, "keys") and {"y", "dx", "cont"} <= set(group)


def _fields_v73(group: Any, names: Sequence[str]) -> dict[str, Any]:
    """Those of a struct's numbers and texts that it has."""
    fields = {}
    for name in names:
        if hasattr(group, "keys") and name in group and "MATLAB_empty" not in (item := hdf5.member(group, name)).attrs:
            value = item[()].ravel()
            fields[name] = "".join(map(chr, value)) if name in ("ant", "op") else value.item()
    return fields


FORMAT = Format("BSD", scan, load_series)

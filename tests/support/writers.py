"""Files in other people's formats, written from their descriptions with h5py, SciPy, struct and LALSuite."""

import struct

import h5py
import lal
import lalframe
import numpy as np
import scipy.io
import scipy.signal
from astropy.time import Time
from scipy.interpolate import CubicSpline

from fivevec_core.physics.earth import Frame


def crc64(data):
    """The SFT checksum, bit by bit."""
    crc = 2**64 - 1
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xD800000000000000 * (crc & 1))
    return crc


def sft(path, starts, duration, first_bin, bins, order="<", detector="H1", version=3.0, window=1, comments=None):
    with path.open("wb") as file:
        for number, (start, row) in enumerate(zip(starts, bins, strict=True)):
            comment = comments[number] if comments else b""
            fields = [version, int(start), 0, duration, first_bin, len(row), 0, detector.encode(), window, len(comment)]
            body = comment + np.asarray(row, order + "c8").tobytes()
            fields[6] = crc64(struct.pack(order + "diidiiQ2sHi", *fields) + body)
            file.write(struct.pack(order + "diidiiQ2sHi", *fields) + body)
    return path


def gwosc(
    path, strain, start, rate, detector="H1", bad_seconds=(), compression=None, injections_off=(), bad_for_cw=None
):
    """Seconds are counted from the start. With `bad_for_cw`, the file has the flags of O4."""
    flags = np.full(len(strain) // rate, 0b1111111, np.uint32)
    flags[list(bad_seconds)] = 0b0000001
    if bad_for_cw is not None:
        flags |= 0b110000000
        flags[list(bad_for_cw)] &= 0b011111111
    injections = np.full(len(flags), 0b10111, np.uint32)
    injections[list(injections_off)] = 0b11111
    with h5py.File(path, "w") as file:
        file["meta/Detector"], file["quality/simple/DQmask"] = detector, flags
        file.create_dataset("strain/Strain", data=strain, compression=compression)
        file["strain/Strain"].attrs.update(Xstart=start, Xspacing=1 / rate, Npoints=len(strain))
        names = ["DATA", *(f"{search}_CAT{level}" for search in ("CBC", "BURST") for level in (1, 2, 3))]
        names += [] if bad_for_cw is None else ["STOCH_CAT1", "CW_CAT1"]
        file["quality/simple/DQShortnames"] = np.array(names, "S")
        file["quality/injections/Injmask"] = injections
        kinds = ("CBC", "BURST", "DETCHAR", "CW", "STOCH")
        file["quality/injections/InjShortnames"] = np.array([f"NO_{kind}_HW_INJ" for kind in kinds], "S")
    return path


def frame(path, strain, start, rate, channel="H1:TEST-STRAIN", flags=None, injections=None):
    """With `flags` and `injections`, one value for each second, as GWOSC's frames have them."""
    series = lal.CreateREAL8TimeSeries(channel, start, 0, 1 / rate, lal.DimensionlessUnit, len(strain))
    series.data.data[:] = strain
    whole = lalframe.FrameNew(start, len(strain) / rate, "test", 1, 1, 0)
    lalframe.FrameAddREAL8TimeSeriesProcData(whole, series)
    for name, values in (("DQMASK", flags), ("INJMASK", injections)):
        if values is not None:
            mask = lal.CreateINT4TimeSeries(
                f"{channel[:2]}:TEST-{name}", start, 0, 1, lal.DimensionlessUnit, len(values)
            )
            mask.data.data[:] = values
            lalframe.FrameAddINT4TimeSeriesProcData(whole, mask)
    lalframe.FrameWrite(whole, str(path))
    return path


def sfdb(path, strain, start, rate, length=1024, window_code=5, detector=2, inverse_rms=None):
    """Blocks that hold only zeros are left out, and the others count theirs, as in production."""
    size = length * rate
    window = scipy.signal.windows.tukey(size, {0: 0, 1: 1, 5: 0.5}[window_code], sym=False)
    norms = (1 / rate / size) ** 0.5, inverse_rms or 1 / np.sqrt(np.mean(window**2))
    with path.open("wb") as file:
        for number, first in enumerate(range(0, len(strain) - size + 1, size // 2)):
            block = strain[first : first + size]
            zeros = int((block == 0).sum())
            if zeros == size:
                continue
            fields = [1.0, detector, start + first // rate, 0, length, 0, size // 2, 128, 2, 0, 1e-20, 0.0, number]
            fields += [window_code, *norms, 0.0, 1 / rate, 1 / length, *[0.0] * 6, zeros]
            fields += [0.0, *[0.0] * 6, size // 256, 0, 0]
            file.write(struct.pack("<diiidiiiiffdiiffddd6did3d3f3i", *fields) + np.ones(size // 128, "<f4").tobytes())
            file.write(np.fft.rfft(window * block / 1e-20)[: size // 2].astype("<c8").tobytes())
    return path


def half_analytic(strain, rate, low_hz, width_hz):
    """The band from `low_hz` upwards, moved down to zero and sampled at its width."""
    duration = len(strain) / rate
    return np.fft.ifft(
        np.fft.rfft(strain, norm="forward")[round(low_hz * duration) :][: round(width_hz * duration)], norm="forward"
    )


def bsd(path, values, start, low_hz, width_hz, new=False, history=()):
    """`history` names Snag's operations, the last one first."""
    cont = {"t0": Time(start, format="gps").utc.mjd, "inifr": low_hz, "bandw": width_hz, "ant": "ligoh"}
    if not new:
        step = cont
        for operation in history:
            step = step.setdefault("oper", {"op": operation})
        gd = np.empty((1, 1), [(name, object) for name in ("y", "n", "dx", "cont")])
        gd[0, 0] = values[:, None] / 1e-20, len(values), 1 / width_hz, cont
        scipy.io.savemat(path, {"H_test": scipy.io.matlab.MatlabObject(gd, "gd")})
        return path
    with h5py.File(path, "w", userblock_size=512) as file:
        file["H_test/y"] = (values[None] / 1e-20).view([("real", float), ("imag", float)])
        file["H_test/dx"] = [[1 / width_hz]]
        for name, value in cont.items():
            file[f"H_test/cont/{name}"] = (
                np.array([[ord(letter)] for letter in value], np.uint16) if name == "ant" else [[value]]
            )
        for depth, operation in enumerate(history, 1):
            file[f"H_test/cont{'/oper' * depth}/op"] = np.array([[ord(letter)] for letter in operation], np.uint16)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def par(source):
    ra, dec = source.sky.ra_deg / 15, abs(source.sky.dec_deg)
    return (
        f"PSRJ TEST\nF0 {source.spins[0] / 2!r}\nF1 {source.model.spin(1) / 2!r}\nUNITS TDB\n"
        f"RAJ {int(ra)}:{int(ra * 60 % 60)}:{ra * 3600 % 60:.8f}\n"
        f"DECJ {'-' * (source.sky.dec_deg < 0)}{int(dec)}:{int(dec * 60 % 60)}:{dec * 3600 % 60:.8f}\n"
        f"PEPOCH {44244 + (source.ref_time + 51.184) / 86400!r}\n"
    )


def heterodyned(path, times, values, par_text, detector="H1", **attributes):
    with h5py.File(path, "w") as file:
        file["HeterodynedData"], file["HeterodynedDataTimeSegments"] = values, [[times[0], times[-1]]]
        file["HeterodynedData"].attrs.update(
            dt=60.0, x0=times[0], detector=detector, freqfactor=2.0, par=par_text, include_ssb=True, **attributes
        )
    return path


def minute_means(strain, start, rate, model, detector="H1"):
    """Times and values of the strain with a phase model removed, averaged over each minute."""
    seconds = np.arange(len(strain)) / rate
    frame = Frame(detector, start, int(seconds[-1] // 86164) + 1)
    mixed = strain * np.exp(-2j * np.pi * CubicSpline(frame.knots_s, model.cycles(frame))(seconds))
    minutes = len(strain) // (60 * rate)
    return start + 30 + 60 * np.arange(minutes), mixed[: minutes * 60 * rate].reshape(minutes, -1).mean(axis=1)

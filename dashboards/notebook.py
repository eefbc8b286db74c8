"""Explore, opened from a notebook on the user's own bands."""

import html
import re
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import fivevec_core as fv
from fivevec_dashboards.runtime.site import join_names
from fivevec_dashboards.session import Session
from fivevec_dashboards.settings import from_text, setting_names, to_text


class Dashboard:
    """A server on loopback, in a process of its own. It runs until `stop`, or until Python ends."""

    def __init__(self, url: str, process: subprocess.Popen[str], folder: Path) -> None:
        self.url = url
        # It is not tied to this object, which a notebook may drop while it still shows the page.
        self._finalizer = weakref.finalize(process, _stop, process, folder)

    def stop(self) -> None:
        """End the server, and delete its copy of the bands."""
        self._finalizer()

    def __repr__(self) -> str:
        return f"<fivevec at {self.url}>"

    def _repr_html_(self) -> str:
        url = html.escape(self.url)
        return (
            f'<a href="{url}" target="_blank">Open in a tab of its own</a>'
            f'<iframe src="{url}" title="fivevec" style="width: 100%; height: 780px; border: 0"></iframe>'
        )


def explore(
    data: fv.Band | Sequence[fv.Band], source: fv.Source | None = None, *, port: int = 0, **settings: Any
) -> Dashboard:
    """Open Explore on a band, or on one for each detector. A notebook shows the result as the page.

    source: whose position and spins are searched. port: 0 takes a free one.
    settings: as they stand in the page's address, such as `t_fft=5`.
    """
    bands = [data] if isinstance(data, fv.Band) else data
    if not (isinstance(bands, list | tuple) and bands and all(isinstance(band, fv.Band) for band in bands)):
        raise fv.InputError("Give a Band, or a list of them. `read` and `from_strain` make one.", "data")
    query = {name: _as_text(name, value) for name, value in (_pointing_at(source, bands) | settings).items()}
    folder = Path(tempfile.mkdtemp(prefix="fivevec-"))
    names = [f"{band.detector}-{number}.h5" for number, band in enumerate(bands, 1)]
    try:
        for name, band in zip(names, bands, strict=True):
            fv.write_band(band, folder / name)
        url, process = _serve(folder, port)
    except BaseException:
        shutil.rmtree(folder)
        raise
    return Dashboard(f"{url}?{urlencode({'view': 'explore', **query, 'data': join_names(names)})}", process, folder)


def _pointing_at(source: fv.Source | None, bands: Sequence[fv.Band]) -> dict[str, Any]:
    if source is None:
        return {}
    middle_gps_s = (min(band.span_gps_s[0] for band in bands) + max(band.span_gps_s[1] for band in bands)) / 2
    model = source.model.at(middle_gps_s)
    orbit = model.orbit.elements() if model.orbit else {}
    if any(model.spins[3:]) or model.terms != ((fv.Orbit(**orbit),) if orbit else ()):
        raise fv.InputError(
            "The page's address holds a position, three spins and a plain orbit, and this source has more. "
            "Give `fivevec serve` a band file and the star's .par file instead.",
            "source",
        )
    spins = {"freq": model.spin(0), "f1dot": model.spin(1), "f2dot": model.spin(2)}
    return {"ra": source.sky.ra_deg, "dec": source.sky.dec_deg, **spins, **orbit}


def _as_text(name: str, value: Any) -> str:
    if name == "data" or name not in setting_names(Session):
        raise fv.InputError(f"Explore has no setting {name}. Change one on the page, and read its name in the address.")
    try:
        from_text(Session.param[name], to_text(value))
    except ValueError as error:
        raise fv.InputError(f"{name} is {value!r}. {error}", name) from None
    return to_text(value)


def _serve(folder: Path, port: int) -> tuple[str, subprocess.Popen[str]]:
    """The notebook's own process would share its event loop and Panel's global settings with the server."""
    command = [sys.executable, "-m", "fivevec_cli", "serve", "--no-browser", f"--port={port}", f"--data-dir={folder}"]
    log = folder / ".log"
    with log.open("w") as errors:
        # In a session of its own, it is spared when the user interrupts a cell.
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, start_new_session=True)
    assert process.stdout is not None
    try:
        if found := re.search(r"http://\S+", process.stdout.readline()):
            return found[0], process
        process.wait()
        raise fv.InputError(f"The server did not start. {log.read_text().strip()[-500:]}", "port")
    except BaseException:
        process.kill()
        raise


def _stop(process: subprocess.Popen[str], folder: Path) -> None:
    process.kill()
    process.communicate()
    shutil.rmtree(folder, ignore_errors=True)

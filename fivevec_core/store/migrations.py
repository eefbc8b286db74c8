"""From each older version of a format to the next. Nothing else in fivevec knows of those versions."""

import ast
import re
from typing import Any

from fivevec_core.data.assemble import FLAT_SHARE
from fivevec_core.data.scenarios import scenario
from fivevec_core.store.records import to_record

Record = dict[str, Any]
_READING_1 = ("freq_factor", "channel", "window", "strain_factor", "quality", "segments")


def band_1(attributes: Record) -> Record:
    """Only heterodyned data have a star's model, and their step set the width. Which terms they lack is not known."""
    is_averaged = len(attributes["sky_deg"]) and not re.search("(?m)^simulated:", attributes["origin"])
    return attributes | {"averaged_s": FLAT_SHARE / 2 / attributes["usable_hz"][1] if is_averaged else 0.0}


def search_1(manifest: Record) -> Record:
    """Its `data` holds each file's fingerprint, and then its reading options as Python prints them."""
    source, settings = manifest["source"], manifest["settings"]
    *fingerprints, options = manifest["data"]
    found = {name: re.search(rf"'{name}': ('[^']*'|[^,}}]+)", options) for name in _READING_1}
    reading = {name: ast.literal_eval(value[1]) for name, value in found.items() if value}
    spec = source | {name: value for name, value in reading.items() if name != "segments"}
    spec["cleaning"] = {name: settings[name] for name in ("glitch_sigma", "smoothing_hours")}
    if "scenario" in source:
        spec["scenario"] = to_record(scenario(source["scenario"]))
    else:
        reading["detector"] = ",".join(source["detectors"])
    return manifest | {
        "spec": spec,
        "settings": settings | {"line_list": None, "mask_lines": False, "region": settings["region"] | {"terms": []}},
        "reading": reading,
        "files": [{"name": one.rsplit(" (", 1)[0], "fingerprint": one} for one in fingerprints],
        "caution": "was begun by a release that missed some edits of the data, left lines in, and set limits too low "
        "for heterodyned data and zero-filled SFDBs. If any of that matters, use a new folder.",
    }


def search_2(manifest: Record) -> Record:
    """One that version 1 began has that version's grid, and its split into jobs."""
    settings = manifest["settings"]
    settings["region"]["braking"] = None
    split = 1 if settings.pop("as_version_1", True) else 2
    return _of_jobs(manifest) | {"split": split}


def search_3(manifest: Record) -> Record:
    """The plain sum ranked."""
    manifest["settings"]["recipe"]["ranking"] = "sum"
    return manifest


def search_job(result: Record, region: Record) -> Record:
    """A search's job has no version of its own. The first ones left the higher spins to the search's region."""
    return result | {"candidates": [{"higher_spins": region["higher_spins"]} | one for one in result["candidates"]]}


def campaign_1(manifest: Record) -> Record:
    """Its rows have other radii than the same list gets now, so their digest cannot be compared."""
    look = manifest["second_look"] and with_todays_spec(manifest["second_look"])
    return _of_jobs(manifest) | {"rows_digest": None, "second_look": look}


def campaign_job(result: Record) -> Record:
    """A campaign's job has no version of its own. The first ones weighed no hypotheses."""
    return result | {"record": {"evidence": None} | result["record"]} if "record" in result else result


def follow_up_1(document: Record) -> Record:
    """Its starts lack f̈."""
    for candidate in document["candidates"]:
        (candidate.get("start") or candidate).setdefault("f2dot", 0.0)
    return document


def with_todays_spec(record: Record) -> Record:
    """The spec of a scenario may name a quality flag, which only files have. A search's JSON has no version to tell."""
    spec = record.get("spec")
    return record | {"spec": spec | {"quality": None}} if spec and spec.get("scenario") else record


def _of_jobs(manifest: Record) -> Record:
    return with_todays_spec({key: value for key, value in manifest.items() if key not in ("data", "source")})

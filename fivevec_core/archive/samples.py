"""Small sets of real data, for the tutorial and the tests. They are downloaded once, into a cache."""

import os
from functools import partial
from pathlib import Path, PurePosixPath

from fivevec_core.errors import InputError, check_choice
from fivevec_core.search.calibration import cache_folder
from fivevec_core.store.digests import sha256
from fivevec_core.store.paths import damaged
from fivevec_core.workers import Workers

# Strain from the Gravitational Wave Open Science Center, as the cwinpy project has cut it (MIT licence).
_SOURCE = "https://github.com/cwinpy/cwinpy/raw/2cbb5be/cwinpy/test/data/peutils/data"
# Each sample's files, with their SHA-256.
SAMPLES = {
    "o1-p3": {
        "H1/heterodyne_JPULSAR03_H1_2_1129136736-1137253524.hdf5": (
            "0254b7c3fb3cfffd33b614412c88faf031090494ecbc77abdc7eabd1afa03589"
        ),
        "L1/heterodyne_JPULSAR03_L1_2_1126164689-1137250767.hdf5": (
            "9103bc5009f771a8dbe2994f6d9e7fb2ffe5834d00a29f0968df005a914d477f"
        ),
    }
}


def sample_folder(name: str) -> Path:
    """Where a sample is kept, once it has been fetched."""
    return cache_folder() / "samples" / check_choice(name, SAMPLES, "sample")


def cached_sample(name: str, workers: Workers) -> list[Path]:
    """Its files. Those that the cache lacks, or holds spoilt, come from `FIVEVEC_SAMPLE_URL` if that is set."""
    from fivevec_core.archive.download import Client, NotDelivered  # Slow to import.

    folder = sample_folder(name)
    source = os.environ.get("FIVEVEC_SAMPLE_URL", _SOURCE).rstrip("/")
    client = Client(workers)
    paths = []
    for place, digest in SAMPLES[folder.name].items():
        paths.append(path := folder / PurePosixPath(place).name)
        if not path.is_file() or sha256(path) != digest:
            try:
                client.download(f"{source}/{place}", path, partial(_check, digest))
            except NotDelivered as failure:
                raise InputError(f"{source}/{place} could not be fetched: {failure}. Try again later.") from None
    return paths


def _check(digest: str, path: Path) -> None:
    if sha256(path) != digest:
        raise damaged(path, "has another checksum")

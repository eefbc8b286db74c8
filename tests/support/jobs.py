"""A Dask cluster on loopback, and a wait for a folder's jobs."""

import contextlib
import os
import socket
import subprocess
import time

from support.needs import BIN


@contextlib.contextmanager
def cluster(folder):
    """A scheduler on loopback that cannot import fivevec. Yields its address, and a way to start processes."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "none" / "fivevec_core").mkdir(parents=True)
    (folder / "none" / "fivevec_core" / "__init__.py").write_text("raise ImportError('not installed')")
    processes = []

    def start(*words, **options):
        if words[0] == "dask":
            words += ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        output = subprocess.DEVNULL if words[0] == "dask" else subprocess.PIPE
        command = [BIN / words[0], *map(str, words[1:])]
        processes.append(subprocess.Popen(command, stdout=output, stderr=output, text=True, cwd=folder, **options))
        return processes[-1]

    without_fivevec = os.environ | {"PYTHONPATH": str(folder / "none")}
    try:
        yield f"tcp://127.0.0.1:{port}", start("dask", "scheduler", "--port", port, env=without_fivevec), start
    finally:
        for process in processes:
            process.kill()
            process.communicate()


def wait_for_jobs(folder, count):
    deadline = time.monotonic() + 120
    while len(list(folder.glob("jobs/*.json"))) < count:
        assert time.monotonic() < deadline
        time.sleep(0.01)

"""What importing each library would add to a short search, which is why that path has a few functions of its own."""

import statistics
import tempfile
from pathlib import Path

from tools import hardware, run

# Each module, and what fivevec has in its place.
MODULES = {
    "scipy.special": "the normal tail",
    "scipy.fft": "FFT sizes, and NumPy's FFT",
    "scipy.signal": "the Tukey and Hann tapers, and NumPy's windows",
}
SEARCH = "from fivevec_cli.main import main; main(['search', '--scenario', 'paper-demo', '--json'])"


def main() -> None:
    """Time the search in a fresh process, in turn with and without each import."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "plain.py").write_text(SEARCH)
        run("python plain.py", folder)
        print(f"{hardware()}; CPU time with the import over that without, median of 7 pairs")
        for module, instead in MODULES.items():
            (folder / "more.py").write_text(f"{SEARCH}; import {module}")
            ratios = [run("python more.py", folder).cpu_s / run("python plain.py", folder).cpu_s for _ in range(7)]
            print(f"{module:>14} {statistics.median(ratios):.2f}   in its place: {instead}")


if __name__ == "__main__":
    main()

"""Our features beside a per-window NumPy loop, and beside LibEMG's in an environment of its own.

Only features whose definitions agree are compared.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measuring import best_times, parser, show
from knee_emg.data import load_cohort
from knee_emg.signal import TimeDomain, Windows

SHARED = ["mav", "rms", "dasdv", "skew", "kurt"]
LIBEMG = """
import sys, time, numpy as np
from libemg.feature_extractor import FeatureExtractor
windows, names, seconds = np.load(sys.argv[1]), [n.upper() for n in sys.argv[3:]], []
for _ in range(3):
    started = time.perf_counter()
    values = FeatureExtractor().extract_features(names, windows)
    seconds.append(time.perf_counter() - started)
np.savez(sys.argv[2], values=np.stack([values[n] for n in names], axis=2), seconds=min(seconds))
"""


def one_window(x: np.ndarray) -> list[np.ndarray]:
    z = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    means = [
        np.mean(v, axis=1) for v in (np.abs(x), x * x, np.diff(x) ** 2, z * z * z, (z * z) ** 2)
    ]
    return [means[0], np.sqrt(means[1]), np.sqrt(means[2]), *means[3:]]


def loop(windows: np.ndarray) -> np.ndarray:
    return np.array([one_window(window) for window in windows]).swapaxes(1, 2)


def libemg(python: str, windows: np.ndarray) -> tuple[np.ndarray, float]:
    with tempfile.TemporaryDirectory() as folder:
        given, taken = Path(folder, "in.npy"), Path(folder, "out.npz")
        np.save(given, windows)
        subprocess.run(
            [python, "-c", LIBEMG, given, taken, *SHARED], check=True, stdout=subprocess.DEVNULL
        )
        with np.load(taken) as result:
            return result["values"], float(result["seconds"])


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--libemg", metavar="PYTHON", help="an interpreter that has LibEMG")
    arguments = options.parse_args()
    cohort, ours = load_cohort(arguments.data), TimeDomain(SHARED)
    windows = np.concatenate([Windows()(r.samples, r.rate) for r in cohort.recordings])
    seconds = best_times(3, ours=lambda: ours(windows), loop=lambda: loop(windows))
    peers = {"loop": loop(windows)}
    if arguments.libemg:
        peers["libemg"], seconds["libemg"] = libemg(arguments.libemg, windows)
    figures = {
        name: {
            "speedup": seconds[name] / seconds["ours"],
            "largest_difference": float(
                np.abs(values.reshape(len(windows), -1) - ours(windows)).max()
            ),
        }
        for name, values in peers.items()
    }
    show({"windows": len(windows), "seconds": seconds, **figures}, arguments.json)


if __name__ == "__main__":
    main()

"""Loading a table of a million rows and 100 features, beside pandas reading the same file.

Each reader runs in a process of its own, so that its peak memory can be read.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import parser, show

_FEATURES, _SUBJECTS, _BLOCK = 100, 200, 20_000
_TIMED = """
import json, resource, sys, time
import pandas as pd
from knee_emg.data import load_table
file, started = sys.argv[1], time.process_time()
{}
megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
print(json.dumps(dict(cpu_seconds=time.process_time() - started, peak_mb=megabytes)))
"""
_READERS = {
    "knee_emg": "load_table(file, 'id', 'group').digest",
    "pandas": "(pd.read_csv if file.endswith('csv') else pd.read_parquet)(file)",
}


def write_tables(folder: Path, rows: int) -> list[Path]:
    """Write one block of noise again and again, since formatting numbers is the slow part."""
    from pyarrow import Table, parquet

    block = pd.DataFrame(np.random.default_rng(0).normal(size=(_BLOCK, _FEATURES)).round(6))
    block = block.add_prefix("feature_")
    who = np.arange(_BLOCK) % _SUBJECTS
    block.insert(0, "id", [f"P{number}" for number in who])
    block.insert(1, "group", np.where(who % 2, "patient", "control"))
    text, columns = block.to_csv(index=False, header=False), Table.from_pandas(block)
    files = [folder / "table.csv", folder / "table.parquet"]
    with files[0].open("w") as csv, parquet.ParquetWriter(files[1], columns.schema) as binary:
        csv.write(",".join(block.columns) + "\n")
        for _ in range(max(1, rows // _BLOCK)):
            csv.write(text)
            binary.write_table(columns)
    return files


def measure(file: Path, rounds: int = 3) -> dict[str, dict[str, float]]:
    """The readers take turns, and each one's quickest round counts."""
    taken: dict[str, list[dict[str, float]]] = {name: [] for name in _READERS}
    for _ in range(rounds):
        for name, reader in _READERS.items():
            command = [sys.executable, "-c", _TIMED.format(reader), str(file)]
            taken[name].append(json.loads(subprocess.check_output(command)))
    return {name: min(own, key=lambda each: each["cpu_seconds"]) for name, own in taken.items()}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--rows", type=int, default=1_000_000)
    arguments = options.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        figures = {
            f"{file.name}, {file.stat().st_size / 1e6:.0f} MB": measure(file)
            for file in write_tables(Path(folder), arguments.rows)
        }
    show(figures, arguments.json)


if __name__ == "__main__":
    main()

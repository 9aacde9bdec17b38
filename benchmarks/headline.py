"""The headline cell from nothing, beside a plain script that does the same work on all cores."""

import os

from benchmarks.measuring import cold_start, command, data_path, parser, show

CELL = ["--only", "wd-eemd/smote/et", "--protocol", "paper"]


def main() -> None:
    arguments = parser(__doc__).parse_args()
    data, figures = data_path(arguments.data), {}
    with cold_start() as compiled:
        for name in ("harness_compiling_too", "harness"):
            with cold_start():
                os.environ["NUMBA_CACHE_DIR"] = str(compiled)
                figures[name] = command("reproductions.swdeemd", *CELL, "--data", data)
    plain = command("benchmarks.plain_script", data)
    ratios = {f"speedup_of_{name}": plain["seconds"] / f["seconds"] for name, f in figures.items()}
    show({**ratios, **figures, "plain_script": plain}, arguments.json)


if __name__ == "__main__":
    main()

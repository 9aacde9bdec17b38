"""One module a paper. ``python -m reproductions.NAME`` is ``knee-emg run NAME``.

Each module hands over to the command line before its other imports, so that ``--help`` is quick
and the paper is registered once.
"""

import sys
from pathlib import Path

PUBLISHED = Path(__file__).parent / "published"


def run_as_command(name: str) -> None:
    from knee_emg.cli import main

    main(["run", name, *sys.argv[1:]])

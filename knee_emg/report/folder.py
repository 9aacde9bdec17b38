"""Write the folder of a report or a review: its pages, and the results file that they rest on."""

import re
from base64 import b64decode
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from knee_emg.files import digest_of, write_folder, written_in
from knee_emg.records import RunRecord, write_records
from knee_emg.text import visible

LIST = ".written.json"  # the SHA-256 of each file, by its path
RESULTS = "results.csv"
_UNPROVEN = ""


def write_pages(
    list_file: Path,
    pages: Mapping[str, str | bytes],
    records: Sequence[RunRecord],
    rewrites: bool = False,
    optional: Sequence[str] = (),
) -> None:
    """Write the pages and their records. With ``rewrites``, those came from this very folder.

    The user is told of any ``optional`` file that is there and is not one of these pages.
    """
    folder, listed = list_file.parent, written_in(list_file)
    unlisted = _without_a_list(folder) if listed is None and list_file.name == LIST else {}
    unlisted |= dict.fromkeys(optional, _UNPROVEN)
    files = {
        name: visible(page) if isinstance(page, str) and not name.endswith(".csv") else page
        for name, page in pages.items()
    }
    # What `run --results` wrote here is the user's, although it is in our format.
    ours = None if rewrites else (listed or {}).get(RESULTS, "").split()
    write_records(records, folder / RESULTS, ours)
    write_folder(list_file, {**files, RESULTS: (folder / RESULTS).read_bytes()}, unlisted)


def _without_a_list(folder: Path) -> dict[str, str]:
    """Find the files of a report that kept no list of them.

    The web page holds each figure, byte for byte. Nothing proves a text to be unchanged.
    """
    found = {}
    with suppress(OSError, ValueError):
        page = (folder / "index.html").read_text("utf-8")
        pattern = r'<figure id="figure-([^"]+)"[^>]*><img [^>]*src="data:image/png;base64,([^"]+)"'
        for name, image in re.findall(pattern, page):
            found[f"figures/{name}.png"] = digest_of(b64decode(image))
        signs = {"*.md": b"[Back to the summary](", "*.tex": rb"% Needs \usepackage{booktabs"}
        for place in ("", "papers/", "tables/", "target-*/", "target-*/papers/"):
            for names, sign in signs.items():
                for path in folder.glob(place + names):
                    if path.is_file() and sign in path.read_bytes():
                        found[path.relative_to(folder).as_posix()] = _UNPROVEN
    return found

"""Write a report's folder. A file is removed only if we wrote it and it is unchanged."""

import hashlib
import json
import logging
import re
from base64 import b64decode
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from knee_emg.files import write_atomically
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

LIST = ".written.json"  # the SHA-256 of each file, by its path
_UNPROVEN = ""


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> None:
    """Write the files, and remove those of the last report that this one has not."""
    contents = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    stale = {name: digest for name, digest in _earlier(folder).items() if name not in contents}
    left = {name: digest for name, digest in stale.items() if not _remove(folder, name, digest)}
    for name, content in contents.items():
        write_atomically(folder / name, content)
    listed = left | {name: _digest(content) for name, content in contents.items()}
    write_atomically(folder / LIST, json.dumps(listed, indent=0, sort_keys=True) + "\n")
    if left:
        logger.warning(
            f"these files of an earlier report are still in {folder}, since they may hold your "
            f"changes; remove them before you pass it on: {abbreviated_list(sorted(left), 100)}"
        )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _remove(folder: Path, name: str, digest: str) -> bool:
    """Remove a file and tell whether it is gone. A path out of the folder is not followed."""
    root = folder.resolve()
    path = root / name
    try:
        if path.resolve() != path or not path.is_relative_to(root) or not path.is_file():
            return True
        if _digest(path.read_bytes()) != digest:
            return False
        path.unlink()
    except (OSError, ValueError):
        return False
    with suppress(OSError):  # which the first folder that is not empty raises
        for parent in path.relative_to(root).parents[:-1]:
            (root / parent).rmdir()
    return True


def _earlier(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError):
        listed = json.loads((folder / LIST).read_text("utf-8"))
        if isinstance(listed, dict):
            return listed
    with suppress(OSError, ValueError):
        return _without_a_list(folder)
    return {}


def _without_a_list(folder: Path) -> dict[str, str]:
    """Find the files of a report that kept no list of them.

    The web page holds each figure, byte for byte. Nothing proves a text to be unchanged.
    """
    page = (folder / "index.html").read_text("utf-8")
    found = {}
    pattern = r'<figure id="figure-([^"]+)"[^>]*><img [^>]*src="data:image/png;base64,([^"]+)"'
    for name, image in re.findall(pattern, page):
        found[f"figures/{name}.png"] = _digest(b64decode(image))
    signs = {"*.md": b"[Back to the summary](", "*.tex": rb"% Needs \usepackage{booktabs"}
    for place in ("", "papers/", "tables/", "target-*/", "target-*/papers/"):
        for names, sign in signs.items():
            for path in folder.glob(place + names):
                if path.is_file() and sign in path.read_bytes():
                    found[path.relative_to(folder).as_posix()] = _UNPROVEN
    return found

"""Where the cache lives, and how files are written."""

import os
import time
import uuid
from pathlib import Path

from knee_emg.errors import InputError

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1, 2)  # seconds


def cache_folder() -> Path:
    """Give ``KNEE_EMG_CACHE``, or else the platform's usual cache folder."""
    if chosen := os.environ.get("KNEE_EMG_CACHE"):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("knee-emg"))


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write so that a reader, or a crash, sees the old file or the new one and never a part."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            _replace(path, partial)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def _replace(path: Path, new: Path) -> None:
    """Move a file into place, waiting if Windows refuses while a reader has the old one open."""
    for pause in _PAUSES:
        try:
            new.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    new.replace(path)


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a user's text in a CSV file as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else text


def check_writable(folder: Path) -> None:
    """Fail now, not after the computing, if nothing can be written to a folder."""
    probe = folder / f".{uuid.uuid4().hex}.partial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.write_bytes(b"probe")
        probe.unlink()
    except OSError as error:
        raise _unwritable(folder, error) from error


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot write to {path}: {error.strerror or error}. Free some space or choose a "
        "writable place (KNEE_EMG_CACHE moves the cache)."
    )

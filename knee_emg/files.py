"""Where the cache lives, and how files are written."""

import os
import uuid
from pathlib import Path

from knee_emg.errors import InputError


def cache_folder() -> Path:
    """``KNEE_EMG_CACHE``, or the platform's usual cache folder."""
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
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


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

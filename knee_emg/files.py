"""Every file that we write goes through this module, so that a user never loses one.

`write_atomically` is for files that are ours alone, such as the cache's. `write_for_user` and
`write_folder` are for files that a user may have made or edited. They replace a file only if it is
as we left it, and otherwise keep a copy of it first and say so.
"""

import errno
import functools
import hashlib
import itertools
import json
import logging
import os
import platform
import shutil
import time
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from knee_emg.errors import InputError
from knee_emg.text import abbreviated_list

logger = logging.getLogger(__name__)

_PAUSES = (0.01, 0.05, 0.2, 0.5, 1, 2)  # seconds
_PARTIAL_FILES = f".{'[0-9a-f]' * 32}.partial"
_LONGEST_WRITE_SECONDS = 600


def cache_folder() -> Path:
    """Give ``KNEE_EMG_CACHE``, or else the platform's usual cache folder."""
    if chosen := os.environ.get("KNEE_EMG_CACHE"):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("knee-emg"))


def as_text_cell(text: str) -> str:
    """Keep a spreadsheet from running a user's text in a CSV file as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else text


def digest_of(content: bytes | str) -> str:
    """Give the SHA-256 by which we know a file that we wrote."""
    return hashlib.sha256(_as_bytes(content)).hexdigest()


def _as_bytes(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


# Writing one file.


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write so that a reader, or a crash, sees the old file or the new one and never a part.

    The file keeps its permissions, and a link stays a link.
    """
    with _clear_failures(path):
        target = path.resolve() if path.is_symlink() else path
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_leftovers(target.parent.absolute())
        partial = _partial_file(target.parent)
        try:
            with partial.open("wb") as file:
                with suppress(OSError):  # it is new, or its drive knows no permissions
                    shutil.copymode(target, partial)  # first, since the content may be private
                file.write(_as_bytes(content))
            _replace(target, partial)
        finally:
            with suppress(OSError):
                partial.unlink(missing_ok=True)


def _replace(path: Path, new: Path) -> None:
    """Move a file into place, waiting if Windows refuses while a reader has the old one open."""
    for pause in _PAUSES:
        try:
            new.replace(path)
            return
        except PermissionError:
            time.sleep(pause)
    new.replace(path)


def _partial_file(folder: Path) -> Path:
    """Name a file that is being written after its computer and process."""
    return folder / f".{_this_computer()}{os.getpid():08x}{uuid.uuid4().hex[:16]}.partial"


def _this_computer() -> str:
    return digest_of(platform.node())[:8]


@functools.cache
def _remove_leftovers(folder: Path) -> None:
    """Remove the partial files of commands that were killed, once for each folder."""
    for file in folder.glob(_PARTIAL_FILES):
        import psutil

        computer, process = file.name[1:9], int(file.name[9:17], 16)
        with suppress(OSError):
            is_old = time.time() - file.stat().st_mtime > _LONGEST_WRITE_SECONDS
            if is_old or (computer == _this_computer() and not psutil.pid_exists(process)):
                file.unlink()


def check_writable(folder: Path) -> None:
    """Fail now, not after the computing, if nothing can be written to a folder."""
    with _clear_failures(folder):
        folder.mkdir(parents=True, exist_ok=True)
        (probe := _partial_file(folder)).write_bytes(b"probe")
        probe.unlink()


@contextmanager
def _clear_failures(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Choose a writable place (KNEE_EMG_CACHE moves the cache)."
        if error.errno in (errno.ENOSPC, getattr(errno, "EDQUOT", errno.ENOSPC)):
            remedy = "Free some space, or choose another place (KNEE_EMG_CACHE moves the cache)."
        elif isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113
            remedy = (
                "If it is open in Excel or another program, close it and run the command again. "
                "Otherwise choose a writable place."
            )
        raise InputError(f"cannot write to {path}: {error.strerror or error}. {remedy}") from error


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Let one command at a time change a file. The lock is in the cache, out of the user's way."""
    from filelock import FileLock

    lock = FileLock(cache_folder() / "locks" / digest_of(os.fsencode(path.resolve()))[:32])
    with suppress(OSError):  # a cache that cannot be written must not cost the user a result
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


# Files that a user may have made or edited.


def write_for_user(path: Path, content: bytes | str) -> None:
    """Write a single file, such as a plot. The cache remembers what we wrote."""
    note = cache_folder() / "written" / digest_of(os.fsencode(path.resolve()))[:32]
    ours = []
    with suppress(OSError):
        ours = note.read_text("ascii", "replace").split()
    if copy := keep_if_changed(path, content, ours):
        say_kept({path: copy})
    write_atomically(path, content)
    with suppress(InputError):  # which costs at most a needless copy next time
        write_atomically(note, digest_of(content))


def keep_if_changed(path: Path, new: bytes | str, ours: Collection[str]) -> Path | None:
    """Copy a file that is about to be replaced, unless its digest is one of ``ours``.

    The copy of ``notes.md`` is ``notes.kept-1.md``, or the next number that is free.
    """
    with _clear_failures(path):
        if not path.is_file() or not path.stat().st_size or _is_any(path, [digest_of(new), *ours]):
            return None
        for number in itertools.count(1):
            copy = path.with_name(f"{path.stem}.kept-{number}{path.suffix}")
            if not os.path.lexists(copy):
                return Path(shutil.copy2(path, copy))
            if copy.is_file() and copy.read_bytes() == path.read_bytes():
                return copy  # an interrupted command made it
    raise AssertionError("there is always a free number")


def _is_any(path: Path, digests: Collection[str]) -> bool:
    """Tell whether a file has one of these digests. Git may have changed its line ends."""
    content = path.read_bytes()
    return digest_of(content) in digests or digest_of(content.replace(b"\r\n", b"\n")) in digests


def say_kept(copies: Mapping[Path, Path]) -> None:
    """Tell the user where the files that we replaced have been kept."""
    listed = abbreviated_list((f"{path} as {copy.name}" for path, copy in copies.items()), 100)
    logger.warning(f"kept a copy of what may be your own work, before replacing it: {listed}")


# Folders, which have a list of the files that we wrote there.


def written_in(list_file: Path) -> dict[str, str] | None:
    """Read a folder's list: each file's path with its digest, or several parted by spaces."""
    with suppress(OSError, ValueError):
        listed = json.loads(list_file.read_text("utf-8"))
        if isinstance(listed, dict):
            return {name: str(digests) for name, digests in listed.items()}
    return None


def write_folder(
    list_file: Path, files: Mapping[str, str | bytes], unlisted: Mapping[str, str] | None = None
) -> None:
    """Write files beside their list, and remove the unchanged ones of last time that are left over.

    ``unlisted`` adds files that may be from last time although the list lacks them.
    """
    folder, earlier = list_file.parent, {**(unlisted or {}), **(written_in(list_file) or {})}
    stale = {name: digests for name, digests in earlier.items() if name not in files}
    left = {name: digests for name, digests in stale.items() if not _remove(folder, name, digests)}
    copies = {}
    for name, content in files.items():
        if copy := keep_if_changed(folder / name, content, earlier.get(name, "").split()):
            copies[folder / name] = copy
    if copies:
        say_kept(copies)
    # Until all are written, each file may be the old one or the new. After an interruption the
    # next command must know both for ours.
    new = {name: digest_of(content) for name, content in files.items()}
    _write_list(list_file, left | {name: f"{earlier.get(name, '')} {new[name]}" for name in new})
    for name, content in files.items():
        write_atomically(folder / name, content)
    _write_list(list_file, left | new)
    if left:
        logger.warning(
            f"these files of an earlier time are still in {folder}, since they may hold your "
            f"changes; remove them before you pass it on: {abbreviated_list(sorted(left), 100)}"
        )


def _write_list(file: Path, digests: Mapping[str, str]) -> None:
    write_atomically(file, json.dumps(digests, indent=0, sort_keys=True) + "\n")


def _remove(folder: Path, name: str, digests: str) -> bool:
    """Remove a file and tell whether it is gone. A path out of the folder is not followed."""
    root = folder.resolve()
    path = root / name
    try:
        if path.resolve() != path or not path.is_relative_to(root) or not path.is_file():
            return True
        if not _is_any(path, digests.split()):
            return False
        path.unlink()
    except (OSError, ValueError):
        return False
    with suppress(OSError):  # which the first folder that is not empty raises
        for parent in path.relative_to(root).parents[:-1]:
            _remove_leftovers(root / parent)
            (root / parent).rmdir()
    return True

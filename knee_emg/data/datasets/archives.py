"""Take files out of ZIP, tar and RAR archives, nested or not.

Members are read as bytes and known by their last name alone, so nothing that an archive says
can decide where a file is written.
"""

import io
import re
import shutil
import subprocess
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO

from knee_emg.data import limits
from knee_emg.errors import InputError

_SUFFIXES = (".zip", ".rar", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_DEEPEST_NESTING = 3
_MOST_TAR_PADDING = 2**24
_ZIP_LIST_ENTRY = b"PK\x01\x02"
# How each tool lists an archive, and prints one member.
_RAR_TOOLS = {"bsdtar": (["-tf"], ["-xOf"]), "unrar": (["lb", "-p-"], ["p", "-inul", "-p-"])}

# A name, the size that it declares, and a function that reads up to so many bytes of it.
_Member = tuple[str, int, Callable[[int], bytes]]


def is_archive(path: Path) -> bool:
    """Tell by its name whether a file is an archive."""
    return path.name.lower().endswith(_SUFFIXES)


def extract(archive: Path, wanted: re.Pattern[str]) -> list[tuple[str, bytes]]:
    """Read the name and content of every member whose file name matches."""
    found: list[tuple[str, bytes]] = []
    room, slots = limits.MOST_EXPANDED_BYTES, limits.MOST_ARCHIVE_MEMBERS

    def visit(content: IO[bytes], depth: int) -> None:
        nonlocal room, slots
        for member, size, read in _members(archive, content):
            name = re.split(r"[/\\]", member)[-1]
            room, slots = room - size, slots - 1
            nested = is_archive(Path(name)) and depth < _DEEPEST_NESTING and name[0] != "."
            taken = room >= 0 and (nested or wanted.fullmatch(name))
            data = read(room + size + 1) if taken else b""
            room -= max(0, len(data) - size)
            if room < 0 or slots < 0:
                raise InputError(
                    f"{archive}: over the limit of {limits.MOST_EXPANDED_BYTES >> 20} MiB or "
                    f"{limits.MOST_ARCHIVE_MEMBERS} files when unpacked; unpack what you need "
                    "yourself"
                )
            if nested:
                visit(io.BytesIO(data), depth + 1)
            elif taken:
                found.append((name, data))

    try:
        with archive.open("rb") as file:
            visit(file, 0)
    except InputError:
        raise
    except Exception as error:  # each format and each compression has its own types for damage
        cause = str(error).partition("\n")[0].rstrip(":") or "it is cut short or damaged"
        raise InputError(
            f"{archive}: not a readable archive ({cause}); download it again"
        ) from error
    return found


def _members(archive: Path, content: IO[bytes]) -> Iterator[_Member]:
    magic = content.read(4)
    content.seek(0)
    if magic == b"Rar!":
        yield from _rar_members(archive, content)
    elif magic.startswith(b"PK"):
        with zipfile.ZipFile(content) as zipped:
            for info in zipped.infolist():
                _check_listing(zipped, info)
                yield info.filename, info.file_size, partial(_read_zipped, zipped, info)
    else:
        with tarfile.open(fileobj=content) as tarred:
            for entry in tarred:
                file = tarred.extractfile(entry) if entry.isfile() else None
                yield (entry.name, entry.size, file.read) if file else ("", 0, bytes)
            _check_end(tarred)


def _check_listing(zipped: zipfile.ZipFile, info: zipfile.ZipInfo) -> None:
    """Check a ZIP's list of files. It has no checksum, so damage could hide a file."""
    if _ZIP_LIST_ENTRY in info.comment:
        raise zipfile.BadZipFile("its list of files is damaged")
    with suppress(RuntimeError):  # a password or a rare compression matters only if it is read
        zipped.open(info).close()  # which compares the listed name with the member's own


def _check_end(tarred: tarfile.TarFile) -> None:
    """Check a tar's end. ``tarfile`` takes a damaged header for it, and skips gzip's checksum."""
    assert tarred.fileobj is not None
    tarred.fileobj.seek(tarred.offset)
    padding = tarred.fileobj.read(_MOST_TAR_PADDING)
    if len(padding) < tarfile.BLOCKSIZE or padding.strip(b"\0"):
        raise tarfile.ReadError("it is cut short or damaged")


def _read_zipped(zipped: zipfile.ZipFile, info: zipfile.ZipInfo, most: int) -> bytes:
    with zipped.open(info) as file:
        return file.read(min(most, info.file_size + 1))


def _rar_members(archive: Path, content: IO[bytes]) -> Iterator[_Member]:
    by_hand = "unpack it with 7-Zip or any other tool and pass the folder to --data."
    tool = next((name for name in _RAR_TOOLS if shutil.which(name)), None)
    if tool is None:
        raise InputError(
            f"{archive}: this RAR archive cannot be unpacked here. Install bsdtar (Debian and "
            f"Ubuntu: apt install libarchive-tools) or unrar and run again, or {by_hand}"
        )
    listing, printing = _RAR_TOOLS[tool]

    def output(arguments: list[str], most: int) -> bytes:
        quiet = subprocess.DEVNULL
        with subprocess.Popen(
            [tool, *arguments], stdin=quiet, stdout=subprocess.PIPE, stderr=quiet
        ) as process:
            assert process.stdout is not None
            data = process.stdout.read(most)
            if len(data) == most:
                process.kill()
            elif process.wait():
                raise InputError(
                    f"{archive}: not a readable archive ({tool} finds it damaged, or of a kind "
                    f"that it does not know); download it again, or {by_hand}"
                )
            return data

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "archive.rar")
        with copy.open("wb") as file:
            shutil.copyfileobj(content, file)
        for name in output([*listing, str(copy)], 2**24).decode(errors="replace").splitlines():
            yield name, 0, partial(output, [*printing, str(copy), "--", name])

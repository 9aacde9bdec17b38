"""Take files out of ZIP, tar and RAR archives, nested or not.

Members are read as bytes and known by their last name alone, so nothing that an archive says
can decide where a file is written.
"""

import io
import os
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
from knee_emg.text import listed

_SUFFIXES = (".zip", ".rar", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
_DEEPEST_NESTING = 3
_MOST_TAR_PADDING = 2**24
_ZIP_LIST_ENTRY = b"PK\x01\x02"
# How each tool lists an archive, and prints one member. On Windows and macOS, tar is bsdtar.
_RAR_TOOLS = {
    **dict.fromkeys(["bsdtar", "tar"], (["-tf"], ["-xOf"])),
    "unrar": (["lb", "-p-"], ["p", "-inul", "-p-"]),
    **dict.fromkeys(["7zz", "7z"], (["l", "-ba", "-slt", "-p-"], ["e", "-so", "-p-"])),
}

# A name, the size that it declares, and a function that reads up to so many bytes of it.
_Member = tuple[str, int, Callable[[int], bytes]]


class RarError(InputError):
    """No tool on this computer could unpack a RAR archive."""


def is_archive(path: Path) -> bool:
    """Tell by its name whether a file is an archive."""
    return path.name.lower().endswith(_SUFFIXES)


def extract(
    archive: Path, wanted: re.Pattern[str], deepest: int = _DEEPEST_NESTING
) -> list[tuple[str, bytes]]:
    """Read the name and content of every member whose file name matches."""
    found: list[tuple[str, bytes]] = []
    room, slots = limits.MOST_EXPANDED_BYTES, limits.MOST_ARCHIVE_MEMBERS

    def visit(content: IO[bytes], depth: int) -> None:
        nonlocal room, slots
        for member, size, read in _members(archive, content):
            name = re.split(r"[/\\]", member)[-1]
            room, slots = room - size, slots - 1
            nested = is_archive(Path(name)) and depth < deepest and name[0] != "."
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


def _rar_tools() -> dict[str, str]:
    """Find the programs that may unpack a RAR, each with its name in `_RAR_TOOLS`."""
    found = {path: name for name in _RAR_TOOLS if (path := shutil.which(name))}
    # Git for Windows puts GNU's tar before the system's own.
    if root := os.environ.get("SYSTEMROOT"):
        found[str(Path(root, "System32", "tar.exe"))] = "tar"
    return {
        path: name
        for path, name in found.items()
        if name != "tar" or b"bsdtar" in (_output([path, "--version"], 4096) or b"")
    }


def _output(command: list[str], most: int) -> bytes | None:
    """Give the first bytes that a program prints, or None if it fails."""
    quiet = subprocess.DEVNULL
    with (
        suppress(OSError),
        subprocess.Popen(command, stdin=quiet, stdout=subprocess.PIPE, stderr=quiet) as process,
    ):
        assert process.stdout is not None
        data = process.stdout.read(most)
        if len(data) == most:
            process.kill()
        elif process.wait():
            return None
        return data
    return None


def _rar_members(archive: Path, content: IO[bytes]) -> Iterator[_Member]:
    by_hand = "unpack it with 7-Zip or any other tool and pass the folder to --data."
    if not (tools := _rar_tools()):
        raise RarError(
            f"{archive}: this RAR archive cannot be unpacked here. Install bsdtar (Debian and "
            f"Ubuntu: apt install libarchive-tools) or unrar and run again, or {by_hand}"
        )

    def output(member: str | None, most: int) -> bytes:
        """List the archive or print a member. A tool that can list it may fail to unpack it."""
        for path, tool in tools.items():
            listing, printing = _RAR_TOOLS[tool]
            arguments = [*printing, str(copy), "--", member] if member else [*listing, str(copy)]
            if (data := _output([path, *arguments], most)) is not None:
                is_detailed = "-slt" in arguments
                return b"\n".join(re.findall(rb"(?m)^Path = (.*)", data)) if is_detailed else data
        raise RarError(
            f"{archive}: not a readable archive for {listed(tools.values())}. It is damaged, or of "
            f"a kind that is new to them; download it again, or {by_hand}"
        )

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "archive.rar")
        with copy.open("wb") as file:
            shutil.copyfileobj(content, file)
        for name in filter(None, output(None, 2**24).decode(errors="replace").splitlines()):
            yield name, 0, partial(output, name)

"""Whatever we write, a user's own file or edit is not lost."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from knee_emg import InputError, files


def hold_open(monkeypatch, attempts):
    """Refuse to replace a file, as Windows does while a reader has it open."""
    refusals, replace = iter(range(attempts)), Path.replace

    def refusing(path, target):
        if next(refusals, None) is not None:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(files, "_PAUSES", (0, 0, 0))


def test_a_write_waits_for_a_reader(monkeypatch):
    hold_open(monkeypatch, 3)
    files.write_atomically(Path("a"), "new")
    assert Path("a").read_text("utf-8") == "new"


def test_a_file_that_stays_open_is_left_whole(monkeypatch):
    Path("a").write_text("old")
    hold_open(monkeypatch, 99)
    with pytest.raises(InputError, match=r"Access is denied.*close it"):
        files.write_atomically(Path("a"), "new")
    assert [file.read_text("utf-8") for file in Path().iterdir()] == ["old"]


@pytest.mark.skipif(os.name == "nt", reason="needs the permissions and links of Unix")
def test_a_rewritten_file_keeps_its_permissions_and_a_link_stays_one():
    Path("a").write_text("old")
    Path("a").chmod(0o600)
    Path("link").symlink_to("a")
    files.write_atomically(Path("link"), "new")
    assert Path("link").is_symlink()
    assert (Path("a").read_text("utf-8"), stat.S_IMODE(Path("a").stat().st_mode)) == ("new", 0o600)


def test_only_the_partial_files_of_ended_commands_are_swept_away():
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        ended.wait()
    running = files._partial_file(Path())
    killed = Path(running.name.replace(f"{os.getpid():08x}", f"{ended.pid:08x}", 1))
    for file in (running, killed, Path("mine.partial")):
        file.write_text("half")
    files.write_atomically(Path("a"), "new")
    assert {file.name for file in Path().iterdir()} == {"a", running.name, "mine.partial"}


def texts(folder):
    return {p.name: p.read_text("utf-8") for p in Path(folder).iterdir() if p.name != "list"}


def test_a_single_file_is_copied_only_if_it_is_not_as_we_left_it(caplog):
    plot = Path("out/plot.svg")
    for content in ("first", "second"):
        files.write_for_user(plot, content)
    assert not caplog.text
    for edit in ("edited", "edited again"):
        plot.write_text(edit)
        files.write_for_user(plot, "third")
    kept = {"plot.kept-1.svg": "edited", "plot.kept-2.svg": "edited again"}
    assert texts("out") == {"plot.svg": "third", **kept}
    assert all(name in caplog.text for name in kept)


@pytest.mark.parametrize("writes_before_the_interruption", range(4))
def test_after_an_interruption_a_folder_is_still_known_for_ours(
    writes_before_the_interruption, monkeypatch, caplog
):
    listed, write = Path("out/list"), files.write_atomically
    allowed = iter(range(writes_before_the_interruption))
    files.write_folder(listed, {"a": "1", "first only": "1"})

    def interrupted(path, content):
        if next(allowed, None) is None:
            raise KeyboardInterrupt
        write(path, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(files, "write_atomically", interrupted)
        files.write_folder(listed, {"a": "2", "second only": "2"})
    files.write_folder(listed, {"a": "3"})
    assert (texts("out"), caplog.text) == ({"a": "3"}, "")

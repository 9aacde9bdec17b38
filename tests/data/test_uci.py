import functools
import http.server
import io
import shutil
import struct
import tarfile
import threading
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest

from knee_emg import InputError
from knee_emg.data import archives, download, limits, load_cohort
from knee_emg.data import uci as uci_set
from knee_emg.harness import TimeSplit
from knee_emg.signal import Windows
from tests.helpers import changed

RECORDING = "Channel 1: 'RF', 2 values, engineering units: mV\n\n0.1\n0.2\n"


def window_counts(recordings, windows):
    sizes = [windows.number(r.length, r.rate) for r in recordings]
    return np.bincount([r.label for r in recordings], sizes).tolist()


def test_sizes_are_the_published_ones(uci):
    assert (uci.dataset, len(uci.recordings)) == ("uci", 66)
    assert sum(r.length for r in uci.recordings) == 1_325_048
    assert window_counts(uci.doing(["walking"]), Windows(count="papers")) == [380, 1703]
    assert window_counts(TimeSplit(0.7).pieces(uci.recordings)[1::2], Windows()) == [715, 1300]


def test_one_changed_sample_makes_it_another_set(uci):
    def nudge(r):
        return {"samples": r.samples + 1e-4 * np.eye(*r.samples.shape) * (r.name == "5Amar")}

    assert changed(uci, nudge).dataset.startswith("custom-")


def test_only_the_genuine_set_is_kept_parsed_and_an_edit_is_noticed(uci, uci_folder, monkeypatch):
    def described(cohort):
        return [(r.digest, r.name, r.muscles, r.label, r.setup) for r in cohort.recordings]

    folder = Path(shutil.copytree(uci_folder, "copy", copy_function=shutil.copyfile))
    load_cohort(folder)
    with monkeypatch.context() as patch:
        patch.delattr(uci_set, "read_signals")
        assert described(load_cohort(folder)) == described(uci)

    [entry] = Path("cache").rglob("*.npz")
    with entry.open("r+b") as file:
        file.seek(100_000)
        file.write(b"damage")
    assert described(load_cohort(folder)) == described(uci)

    [edited], [other] = folder.rglob("1Amar.txt"), folder.rglob("2Amar.txt")
    edited.write_bytes(other.read_bytes())
    assert load_cohort(folder).dataset.startswith("custom-")
    assert list(Path("cache").rglob("*.npz")) == [entry]


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Both sources are folders of a server on loopback."""

    class Quiet(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *_):
            pass

    (root := tmp_path / "served").mkdir()
    server = http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), functools.partial(Quiet, directory=root)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    address = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setenv("KNEE_EMG_MIRROR", f"{address}/mirror")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "UCI_ARCHIVE", f"{address}/uci.zip")
    monkeypatch.delenv("KNEE_EMG_OFFLINE")
    yield root
    server.shutdown()


def test_fetch_downloads_once_from_the_mirror(serve, uci_folder, cli):
    for file in uci_folder.rglob("?_TXT/*.txt"):
        (folder := serve / "mirror" / file.parent.name).mkdir(parents=True, exist_ok=True)
        (folder / file.name).write_bytes(file.read_bytes().replace(b"\r\n", b"\n"))
    assert "66 recordings" in cli("data", "fetch").err
    shutil.rmtree(serve / "mirror")
    assert load_cohort("uci").dataset == "uci"


def test_fetch_falls_back_to_a_nested_archive_with_other_line_ends(serve, uci_folder):
    files = {
        f"DB/{f.name}": f.read_bytes().replace(b"\n", b"\r\n") for f in uci_folder.rglob("*.txt")
    }
    (serve / "uci.zip").write_bytes(zipped({"inner.zip": zipped(files)}))
    assert download.fetch().dataset == "uci"


@pytest.mark.parametrize("archive", [b"<html>Sorry</html>", zipped({"1Amar.txt": RECORDING})])
def test_error_pages_and_partial_data_are_never_cached(serve, archive, cli):
    for name in download._checksums():
        (serve / "mirror" / name).parent.mkdir(parents=True, exist_ok=True)
        (serve / "mirror" / name).write_text(RECORDING)
    (serve / "uci.zip").write_bytes(archive)
    assert "could not be downloaded" in cli("data", "fetch", status=2).err
    assert not [path for path in download.download_folder().rglob("*") if path.is_file()]


def test_only_auto_falls_back_to_simulated_data(caplog):
    assert load_cohort("auto").simulated
    assert "SIMULATED" in caplog.text
    for data in ("uci", "missing-folder"):
        with pytest.raises(InputError):
            load_cohort(data)


def test_an_archive_cannot_write_outside_its_folder(tmp_path):
    with tarfile.open(tmp_path / "set.tar", "w") as archive:
        member = tarfile.TarInfo(str(tmp_path / "outside" / "1Amar.txt"))
        member.size = len(RECORDING)
        archive.addfile(member, io.BytesIO(RECORDING.encode()))
    assert [r.name for r in load_cohort(tmp_path / "set.tar").recordings] == ["1Amar"]
    assert not (tmp_path / "outside").exists()


def test_expansion_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_EXPANDED_BYTES", 1000)
    (tmp_path / "big.zip").write_bytes(zipped({"1Amar.txt": "0" * 2000}))
    with pytest.raises(InputError, match="over the limit"):
        archives.extract(tmp_path / "big.zip", uci_set.FILE_NAME)


def test_a_rar_that_cannot_be_unpacked_says_how_to(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    (tmp_path / "set.rar").write_bytes(b"Rar!\x1a\x07\x00")
    with pytest.raises(InputError, match="Install bsdtar"):
        load_cohort(tmp_path / "set.rar")


@pytest.mark.skipif(not shutil.which("bsdtar"), reason="needs bsdtar")
def test_a_rar_is_unpacked_by_bsdtar(tmp_path):
    def block(kind, flags, body):
        head = struct.pack("<BHH", kind, flags, 7 + len(body)) + body
        return struct.pack("<H", zlib.crc32(head) & 0xFFFF) + head

    name, data = b"1Amar.txt", RECORDING.encode()
    stored = struct.pack(
        "<IIBIIBBHI", len(data), len(data), 3, zlib.crc32(data), 0, 20, 0x30, len(name), 0o100644
    )
    rar = b"Rar!\x1a\x07\x00" + block(0x73, 0, bytes(6)) + block(0x74, 0x8000, stored + name) + data
    (tmp_path / "set.zip").write_bytes(zipped({"SEMG_DB1.rar": rar + block(0x7B, 0, b"")}))
    assert load_cohort(tmp_path / "set.zip").recordings[0].samples.tolist() == [[0.1, 0.2]]

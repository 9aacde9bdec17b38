import bz2
import gzip
import io
import lzma
import os
import re
import shutil
import ssl
import struct
import sys
import tarfile
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import trustme

from knee_emg import InputError
from knee_emg.data import limits, load_cohort
from knee_emg.data.datasets import archives, download, network
from knee_emg.data.datasets import uci as uci_set
from knee_emg.harness import TimeSplit
from knee_emg.signal import Windows
from tests.data.datasets.serving import RETRY_AFTER, serving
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


@pytest.mark.slow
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


def zipped(members, compression=zipfile.ZIP_STORED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, compression)
    return content.getvalue()


def tarred(members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return content.getvalue()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Both sources are folders of a server on loopback."""
    with serving(tmp_path / "served", monkeypatch) as server:
        monkeypatch.setenv("KNEE_EMG_MIRROR", f"{server.address}/mirror")
        monkeypatch.setattr(download, "UCI_ARCHIVE", f"{server.address}/uci.zip")
        yield server


@pytest.fixture
def serve(server):
    return server.root


@pytest.fixture
def mirror(server, uci_folder):
    for file in uci_folder.rglob("?_TXT/*.txt"):
        (folder := server.root / "mirror" / file.parent.name).mkdir(parents=True, exist_ok=True)
        (folder / file.name).write_bytes(file.read_bytes().replace(b"\r\n", b"\n"))
    return server


@pytest.mark.slow
def test_fetch_downloads_once_from_the_mirror(mirror, cli):
    assert "66 recordings" in cli("data", "fetch").err
    shutil.rmtree(mirror.root / "mirror")
    assert load_cohort("uci").dataset == "uci"


@pytest.mark.slow
def test_one_archive_comes_first_and_only_what_it_lacks_comes_singly(mirror, cli):
    files = {f"commit/{f.name}": f.read_bytes() for f in mirror.root.rglob("*.txt")}
    files["commit/2Npie.txt"] += b"0.1\n"
    (mirror.root / "mirror.zip").write_bytes(zipped(files))
    told = cli("data", "fetch").err
    assert [path.rpartition("/")[2] for path in mirror.requests] == ["mirror.zip", "2Npie.txt"]
    assert re.search(r"downloaded [\d.]+ MB", told) and "resumes" in told


@pytest.mark.slow
def test_running_again_asks_only_for_the_missing_files(mirror):
    *_, last = download.checksums("uci")
    mirror.faults = {Path(last).name: [404]}
    with pytest.raises(InputError, match="resumes"):
        download.fetch()
    mirror.requests.clear()
    assert download.fetch().dataset == "uci"
    assert mirror.requests == [f"/mirror/{last}"]


def test_being_offline_is_said_in_plain_words(server, caplog):
    server.shutdown()
    server.server_close()
    assert load_cohort("auto").simulated
    for fact in ("could not be reached", "SIMULATED", "--data PATH"):
        assert fact in caplog.text
    assert not re.search("urllib3|Errno|HTTPConnection", caplog.text)


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="sets OpenSSL's own store")
def test_a_certificate_is_trusted_if_the_system_trusts_it(tmp_path, monkeypatch):
    hospital, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    hospital.issue_cert("127.0.0.1").configure_cert(context)
    hospital.cert_pem.write_to_path("system.pem")
    for variable in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(variable, raising=False)
    with serving(tmp_path / "served", monkeypatch, context) as server:
        (server.root / "file").write_text("genuine")
        with pytest.raises(network.DownloadError, match="not trusted"):
            network.get(f"{server.address}/file")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "system.pem"))
        assert network.get(f"{server.address}/file") == b"genuine"


def test_a_download_that_no_tool_unpacks_is_kept_where_the_message_says(serve, monkeypatch):
    monkeypatch.setattr(archives, "_rar_tools", dict)
    (serve / "uci.zip").write_bytes(content := zipped({"SEMG_DB1.rar": b"Rar!\x1a\x07\x00"}))
    with pytest.raises(InputError, match="kept as") as refusal:
        download.fetch()
    assert Path(re.search(r"kept as (.*?\.zip)", str(refusal.value))[1]).read_bytes() == content


@pytest.mark.slow
def test_passing_faults_are_tried_again_after_a_pause(mirror):
    mirror.faults = {
        "10Amar.txt": ["hang up"],
        "2Npie.txt": [503],
        "3Asen.txt": ["cut short", 502],
        "9Nmar.txt": [429],
    }
    assert download.fetch().dataset == "uci"
    assert sorted(mirror.pauses) == [1, 1, 1, 3, RETRY_AFTER]


@pytest.mark.parametrize(("status", "pauses"), [(503, [1, 3, 9]), (404, [])])
def test_a_lasting_fault_ends_in_one_message(server, status, pauses):
    server.faults = {"10Amar.txt": [status] * 9}
    with pytest.raises(InputError, match=f"(?s)could not be downloaded.*{status}"):
        download.fetch()
    assert server.pauses == pauses


def test_a_server_that_never_answered_is_not_waited_for(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(InputError, match="could not be downloaded"):
        download.fetch()
    assert server.pauses == []


@pytest.mark.slow
def test_fetch_falls_back_to_a_nested_archive_with_other_line_ends(serve, uci_folder):
    files = {
        f"DB/{f.name}": f.read_bytes().replace(b"\n", b"\r\n") for f in uci_folder.rglob("*.txt")
    }
    (serve / "uci.zip").write_bytes(zipped({"inner.zip": zipped(files)}))
    assert download.fetch().dataset == "uci"


@pytest.mark.parametrize("archive", [b"<html>Sorry</html>", zipped({"1Amar.txt": RECORDING})])
def test_error_pages_and_partial_data_are_never_cached(serve, archive, cli):
    for name in download.checksums("uci"):
        (serve / "mirror" / name).parent.mkdir(parents=True, exist_ok=True)
        (serve / "mirror" / name).write_text(RECORDING)
    (serve / "uci.zip").write_bytes(archive)
    assert "could not be downloaded" in cli("data", "fetch", status=2).err
    assert not [path for path in download.download_folder().rglob("*") if path.is_file()]


def test_only_auto_falls_back_to_simulated_data(caplog):
    assert load_cohort("auto").simulated
    assert "SIMULATED" in caplog.text
    for data, cause in {"uci": "KNEE_EMG_OFFLINE", "missing-folder": "no such file"}.items():
        with pytest.raises(InputError, match=cause):
            load_cohort(data)


def test_an_archive_cannot_write_outside_its_folder(tmp_path):
    with tarfile.open(tmp_path / "set.tar", "w") as archive:
        member = tarfile.TarInfo(str(tmp_path / "outside" / "1Amar.txt"))
        member.size = len(RECORDING)
        archive.addfile(member, io.BytesIO(RECORDING.encode()))
    assert [r.name for r in load_cohort(tmp_path / "set.tar").recordings] == ["1Amar"]
    assert not (tmp_path / "outside").exists()


MEMBERS = {f"{n}Amar.txt": f"{RECORDING}{n / 7}\n".encode() for n in (1, 2, 3)}
ARCHIVES = {
    "set.tar.xz": lzma.compress(tarred(MEMBERS), preset=0),
    "set.tar.gz": gzip.compress(tarred(MEMBERS), mtime=0),
    "set.tar.bz2": bz2.compress(tarred(MEMBERS)),
    "stored.zip": zipped(MEMBERS),
    "deflated.zip": zipped(MEMBERS, zipfile.ZIP_DEFLATED),
    "bzip2.zip": zipped(MEMBERS, zipfile.ZIP_BZIP2),
    "lzma.zip": zipped(MEMBERS, zipfile.ZIP_LZMA),
}


def unpacked(name, content):
    """The members, or None if the archive is refused as damaged."""
    Path(name).write_bytes(content)
    try:
        return dict(archives.extract(Path(name), uci_set.FILE_NAME))
    except InputError as error:
        assert re.search("not a readable archive|over the limit", str(error))
        return None


def flipped(content, at, bits=0xFF):
    return content[:at] + bytes([content[at] ^ bits]) + content[at + 1 :]


@pytest.mark.slow
@pytest.mark.parametrize("name", ARCHIVES)
def test_an_archive_damaged_at_any_byte_is_read_whole_or_refused(name):
    whole = ARCHIVES[name]
    assert unpacked(name, whole) == MEMBERS
    for at in range(len(whole)):
        for damaged in (whole[:at], flipped(whole, at), flipped(whole, at, 0x01)):
            assert unpacked(name, damaged) in (MEMBERS, None), at


def test_a_plain_tar_that_breaks_off_between_files_is_refused():
    whole, second_header = tarred(MEMBERS), 1024
    assert unpacked("set.tar", whole) == MEMBERS
    assert unpacked("set.tar", whole[:second_header]) is None
    assert unpacked("set.tar", flipped(whole, second_header)) is None


def test_damage_deep_in_an_inner_archive_is_one_message(cli):
    noise = {"1Amar.txt": np.random.default_rng(0).bytes(200_000)}
    inner = flipped(lzma.compress(tarred(noise), preset=0), 150_000)
    Path("set.zip").write_bytes(zipped({"set.tar.xz": inner}))
    assert "not a readable archive" in cli("data", "check", "set.zip", status=2).err


def test_expansion_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_EXPANDED_BYTES", 1000)
    (tmp_path / "big.zip").write_bytes(zipped({"1Amar.txt": "0" * 2000}))
    with pytest.raises(InputError, match="over the limit"):
        archives.extract(tmp_path / "big.zip", uci_set.FILE_NAME)


def test_a_rar_that_cannot_be_unpacked_says_how_to(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("SYSTEMROOT", raising=False)
    (tmp_path / "set.rar").write_bytes(b"Rar!\x1a\x07\x00")
    with pytest.raises(InputError, match="Install bsdtar"):
        load_cohort(tmp_path / "set.rar")


@pytest.mark.skipif(not shutil.which("bsdtar"), reason="needs bsdtar")
def test_a_rar_is_unpacked_by_bsdtar_under_either_name(tmp_path, monkeypatch):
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
    assert unpacked("set.rar", rar[:-5]) is None

    # As on Windows: it is called tar. Another tool comes before it, and fails.
    (tools := tmp_path / "tools").mkdir()
    (tools / "tar").symlink_to(shutil.which("bsdtar"))
    (tools / "bsdtar").symlink_to(shutil.which("false"))
    monkeypatch.setenv("PATH", os.fspath(tools))
    assert unpacked("set.rar", rar + block(0x7B, 0, b"")) == {"1Amar.txt": data}

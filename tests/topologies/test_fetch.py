"""`pareto-sdn fetch rocketfuel`, on archives and a loopback mirror of our own."""

import hashlib
import io
import tarfile
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from controller.cli import main
from controller.topologies import limits, load_topology, rocketfuel
from tests.topologies.helpers import FILES

LATENCIES = (FILES / "latencies.intra").read_bytes()
ROUTERS = (FILES / "routers.cch").read_bytes()
KNOWN = {
    "weights/3967/latencies.intra": LATENCIES,
    "cch/3967.r1.cch": ROUTERS,
    rocketfuel.CUT_SHORT: ROUTERS[:90],
}


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def mirror(tmp_path, monkeypatch, empty_cache):
    """Serves the test's folder, and stands in for the real origin so that no test can reach it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.001]).start()
        url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr("controller.cli.fetch.ORIGIN", url)
        yield url
        server.shutdown()


@pytest.fixture
def own_maps(monkeypatch):
    checksums = {file: hashlib.sha256(content).hexdigest() for file, content in KNOWN.items()}
    monkeypatch.setattr(rocketfuel, "CHECKSUMS", checksums)


def pack(path, members):
    """A member whose content is text is a symbolic link to there."""
    if path.endswith(".zip"):
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)
        return path
    with tarfile.open(path, "w:" + path.partition(".tar")[2].lstrip(".")) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            if isinstance(content, str):
                member.type, member.linkname, content = tarfile.SYMTYPE, content, b""
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


def fetch(*arguments):
    return main(["fetch", "rocketfuel", *arguments])


def stored(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_fetching_fills_the_cache_once(own_maps, empty_cache, tmp_path, capsys):
    pack("weights-dist.tar.gz", {"3967/latencies.intra": LATENCIES, "README": b"hello"})
    pack("rocketfuel_maps_cch.tar.gz", {"3967.r1.cch": ROUTERS, "6461.r0.cch": ROUTERS[:90]})
    assert fetch() == 0
    assert stored(empty_cache) == KNOWN
    assert len(load_topology("as3967").graph) == 3
    (tmp_path / "weights-dist.tar.gz").unlink()
    assert fetch() == 0
    assert "already" in capsys.readouterr().out


@pytest.mark.parametrize("archive", ["a.tar", "a.tar.gz", "a.tar.bz2", "a.tar.xz", "a.zip"])
@pytest.mark.parametrize("name", ["3967.r1.cch", "./x/y/z/3967.r1.cch", "renamed"])
def test_a_map_is_found_wherever_it_lies(own_maps, empty_cache, archive, name):
    assert fetch("--archive", pack(archive, {name: ROUTERS})) == 0
    assert stored(empty_cache) == {"cch/3967.r1.cch": ROUTERS}


def test_a_mirror_may_be_one_archive_and_the_folder_may_be_chosen(own_maps, mirror, tmp_path):
    assert fetch("--mirror", f"{mirror}/{pack('all.zip', KNOWN)}", "--to", "data") == 0
    assert stored(tmp_path / "data/rocketfuel") == KNOWN


@pytest.mark.parametrize("name", ["w/3967/latencies.intra", "3967.latencies.intra"])
def test_a_changed_file_is_reported_and_replaces_nothing(own_maps, empty_cache, capsys, name):
    fetch("--archive", pack("good.tar", KNOWN))
    assert fetch("--archive", pack("bad.tar", {name: LATENCIES + b"x y 1\n"})) == 2
    assert "3967/latencies.intra does not have its known SHA-256" in capsys.readouterr().err
    assert stored(empty_cache) == KNOWN


def test_another_copy_of_the_damaged_map_does_not_fail_the_fetch(own_maps, empty_cache):
    members = {"3967.r1.cch": ROUTERS, "6461.r0.cch": b"whole"}
    assert fetch("--archive", pack("a.tar", members)) == 0
    assert list(stored(empty_cache)) == ["cch/3967.r1.cch"]


@pytest.mark.parametrize(
    ("archive", "member"),
    [
        ("a.tar", {"../outside": b"x"}),
        ("a.tar", {"maps/../../outside": b"x"}),
        ("a.tar", {"{tmp}/outside": b"x"}),
        ("a.tar", {"maps/link": "../../outside"}),
        ("a.zip", {"../outside": b"x"}),
        ("a.zip", {"..\\outside": b"x"}),
    ],
)
def test_a_member_outside_the_folder_refuses_the_archive(
    own_maps, tmp_path, capsys, archive, member
):
    member = {name.format(tmp=tmp_path): content for name, content in member.items()}
    assert fetch("--archive", pack(archive, KNOWN | member)) == 2
    assert "outside the target folder" in capsys.readouterr().err
    assert list(stored(tmp_path)) == [archive]


@pytest.mark.parametrize("archive", ["a.tar.gz", "a.zip"])
@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_ARCHIVE_BYTES", 50_000), ("MAX_ARCHIVE_MEMBERS", 3), ("MAX_FILE_BYTES", 100)],
)
def test_an_archive_past_a_limit_is_refused(
    own_maps, mirror, empty_cache, monkeypatch, capsys, archive, limit, value
):
    monkeypatch.setattr(limits, limit, value)
    pack(archive, KNOWN | {"padding": bytes(100_000)})
    assert fetch("--mirror", f"{mirror}/{archive}") == 2
    assert "than the limit of" in capsys.readouterr().err
    assert not empty_cache.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "the server answered 404"),
        (("--mirror", "maps"), "expected a URL"),
        (("--archive", "absent.tar"), "no such file"),
        (("--archive", "page.tar.gz"), "not a tar or zip archive"),
        (("--archive", "half.tar.gz"), "cut short"),
        (("--archive", "other.tar"), "holds no Rocketfuel map"),
        (("--archive", "a.tar.gz", "--to", "page.tar.gz"), "could not write it"),
    ],
)
def test_a_failure_gets_one_clear_line(own_maps, tmp_path, capsys, arguments, cause):
    (tmp_path / "page.tar.gz").write_text("<html>Moved</html>")
    (tmp_path / "half.tar.gz").write_bytes((tmp_path / pack("a.tar.gz", KNOWN)).read_bytes()[:99])
    pack("other.tar", {"notes": b"x"})
    assert fetch(*arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_the_known_checksums_are_those_of_the_real_maps(data_dir, empty_cache):
    real = stored(data_dir / "rocketfuel")
    assert fetch("--archive", pack("a.tar", real)) == 0
    assert set(stored(empty_cache)) == set(rocketfuel.CHECKSUMS)

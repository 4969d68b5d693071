"""Files behind URLs, on servers that the tests start on loopback."""

import re
import socket
import threading
import zipfile
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import fsspec
import pytest

import kloepy
from kloepy.errors import FileError, MissingFileError
from kloepy.io.root._remote import download_if_needed
from support import assert_same, write_run


class Handler(BaseHTTPRequestHandler):
    """Serves one file; the first part of the path says how."""

    def __init__(self, data, *args):
        self.data = data
        super().__init__(*args)

    def answer(self):
        way, data = self.path.split("/")[1], self.data
        if way.isdigit():
            self.send_error(int(way))
            return b""
        data = b"<html>Please log in</html>" if way == "login" else data
        span = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers["Range"] or "")
        if way == "ranges" and span:
            first, last = int(span[1]), min(int(span[2]), len(data) - 1)
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {first}-{last}/{len(data)}")
            data = data[first : last + 1]
        else:
            self.send_response(200)
        if way != "no-length":
            self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        return data

    def do_HEAD(self):
        self.answer()

    def do_GET(self):
        self.wfile.write(self.answer())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def web(ntuple):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, ntuple.read_bytes())) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.parametrize("way", ["ranges", "whole", "no-length"])
def test_a_served_file_is_read(web, way, events, tmp_path):
    assert_same(kloepy.read(f"{web}/{way}/a.root?token=*"), events)
    assert kloepy.production.process(f"{web}/{way}/a.root", tmp_path)["events_read"] == 24


def test_a_file_is_downloaded_only_if_its_server_gives_no_ranges(web, ntuple):
    assert download_if_needed(f"{web}/ranges/a.root") is None
    with download_if_needed(f"{web}/whole/a.root") as copy:
        copy.seek(0)
        assert copy.read() == ntuple.read_bytes()


@pytest.mark.parametrize(
    ("way", "cause"),
    [
        ("403", "HTTP 403 Forbidden.*credentials"),
        ("401", "HTTP 401.*credentials"),
        ("503", "HTTP 503.*Try again"),
        ("404", "no such file"),
        ("login", "a web page"),
    ],
)
def test_a_servers_answer_is_named(web, way, cause):
    with pytest.raises(FileError, match=f"a.root: .*{cause}"):
        kloepy.read(f"{web}/{way}/a.root")


@pytest.mark.parametrize("protocol", ["http", "ftp"])
def test_a_server_that_is_down(protocol):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(FileError, match="server cannot be reached"):
            kloepy.read(f"{protocol}://127.0.0.1:{deaf.getsockname()[1]}/a.root")


@pytest.mark.parametrize(
    ("protocol", "remedy"),
    [("root", r"fsspec-xrootd.*\[xrootd\]"), ("s3", r"\[s3\]"), ("htp", "spelling")],
)
@pytest.mark.parametrize("name", ["a.root", "*.root"])
def test_a_missing_driver_is_named(monkeypatch, protocol, remedy, name):
    def absent(protocol):
        raise (
            ImportError
            if protocol in fsspec.available_protocols() and protocol != "htp"
            else ValueError
        )

    monkeypatch.setattr(fsspec, "get_filesystem_class", absent)
    with pytest.raises(FileError, match=f"no installed package reads {protocol}://.*{remedy}"):
        kloepy.read(f"{protocol}://127.0.0.1//data/{name}")


def test_patterns_keep_their_host(tmp_path):
    from pyftpdlib import authorizers, handlers, servers

    for run in 1, 2:
        write_run(tmp_path / "d" / f"{run}.root", run)
    handler = type("Handler", (handlers.FTPHandler,), {"auth_failed_timeout": 0.01})
    handler.authorizer = authorizers.DummyAuthorizer()
    handler.authorizer.add_user("kloe", "phi", str(tmp_path))
    server = servers.ThreadedFTPServer(("127.0.0.1", 0), handler)
    threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
    try:
        host = f"127.0.0.1:{server.address[1]}"
        for name in "*.root", "":
            events = kloepy.read(f"ftp://kloe:phi@{host}/d/{name}", collections=["Cluster"])
            assert events.run.to_list() == [1] * 12 + [2] * 12
        assert "phi" not in str(kloepy.provenance(events))
        with pytest.raises(FileError, match="access is denied"):
            kloepy.read(f"ftp://kloe:wrong@{host}/d/1.root")
        with pytest.raises(MissingFileError):
            kloepy.read(f"ftp://kloe:phi@{host}/d/3.root")
    finally:
        server.close_all()


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_patterns_in_an_archive(tmp_path, monkeypatch, compression):
    monkeypatch.chdir(tmp_path)
    name = f"z{compression}.zip"
    with zipfile.ZipFile(name, "w", compression) as archive:
        for run in 1, 2:
            archive.write(write_run(tmp_path / f"{run}.root", run), f"{run}.root")
    assert kloepy.read(f"zip://*.root::{name}").run.to_list() == [1] * 12 + [2] * 12
    assert kloepy.production.process(f"zip://*.root::{name}", "out")["events_read"] == 24
    with pytest.raises(MissingFileError):
        kloepy.read(f"zip://3.root::{name}")

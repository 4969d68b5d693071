"""Why a file cannot be read or written, told from errors that the tests raise themselves."""

import errno
import ftplib
import re
import socket

import pytest

import kloepy
from kloepy.errors import FileError, MissingFileError, UsageError
from kloepy.io.internal import is_url, open_file, remedy_for, replacing, same_file, write_text
from kloepy.io.root import reading
from kloepy.io.root._causes import no_driver

URL = "memory://f"


def answer(status):
    """As fsspec raises it."""
    outer = FileNotFoundError(URL)
    outer.__cause__ = type("Answer", (Exception,), {"status": status})()
    return outer


def error_of(name, module="tests"):
    return type(name, (Exception,), {"__module__": module})()


@pytest.mark.parametrize(
    ("path", "error", "cause"),
    [
        (URL, answer(399), "no such file"),
        (URL, answer(400), "the server refuses to give it (HTTP 400). Try again"),
        (URL, answer(407), "the server refuses to give it (HTTP 407). Check your credentials"),
        (URL, answer(410), "no such file"),
        (URL, ftplib.error_perm("530 Login"), "access is denied (error_perm: 530 Login)"),
        (URL, ftplib.error_perm("550 No such file"), "no such file"),
        (URL, error_of("NoCredentialsError"), "access is denied"),
        (URL, TimeoutError(), "the server cannot be reached"),
        (URL, ConnectionResetError(), "the server cannot be reached"),
        (URL, socket.gaierror(), "the server cannot be reached"),
        (URL, error_of("ClientError", "aiohttp.client"), "the server cannot be reached"),
        (URL, OSError("File did not open"), "cannot be read (OSError: File did not open)"),
        (URL, ValueError("530 bytes"), "cannot read it; it is damaged"),
        ("f", PermissionError(" no\nmore"), "access is denied (PermissionError: no)."),
        ("f", TimeoutError(errno.ETIMEDOUT, "Timed out"), "cannot be read (Timed out)"),
        ("f", OSError("short"), "cannot read it; it is damaged or truncated (OSError: short)"),
    ],
)
def test_a_failure_to_read_is_named_by_its_cause(path, error, cause):
    with pytest.raises(FileError) as raised, reading(path, "it"):
        raise error
    assert str(raised.value).startswith(f"{path}: {cause}")
    assert isinstance(raised.value, MissingFileError) == (cause == "no such file")


def wrapped(cause):
    outer = ValueError()
    outer.__cause__ = cause
    return outer


@pytest.mark.parametrize(
    "error", [OSError(errno.ENOMEM, ""), ValueError("not enough memory"), wrapped(MemoryError())]
)
def test_a_lack_of_memory_is_not_damage(error):
    with pytest.raises(MemoryError), reading("f", "it"):
        raise error


@pytest.mark.parametrize(
    ("protocol", "remedy"),
    [("s3a", "Install s3fs"), ("roots", "Install fsspec-xrootd"), ("gs", "Please install gcsfs")],
)
def test_a_missing_driver_names_its_package(protocol, remedy):
    assert remedy in str(no_driver("url", protocol, ImportError("Please install gcsfs")))


def test_a_drive_letter_is_no_protocol():
    assert [is_url(each) for each in ("C://a", "s3://a", "a/b://c")] == [False, True, False]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"ro", "truncated, only 2 bytes"),
        (b"root".ljust(99), "truncated, only 99 bytes"),
        (b"roof".ljust(200), "not a ROOT file"),
        (b"\n <html>", "a web page"),
    ],
)
def test_the_first_bytes_tell_what_a_file_is(tmp_path, content, cause):
    (path := tmp_path / "f.root").write_bytes(content)
    with pytest.raises(FileError, match=cause):
        kloepy.read(path)


def test_one_missing_byte_is_a_truncation(tmp_path, ntuple):
    (path := tmp_path / "f.root").write_bytes((whole := ntuple.read_bytes())[:-1])
    with pytest.raises(FileError, match=f"truncated, {len(whole) - 1:,} of {len(whole):,} bytes"):
        kloepy.read(path)


@pytest.mark.parametrize(
    ("first", "version", "width", "shift", "size", "is_record"),
    [
        (127, 1000, 4, 0, 26, True),
        (0, 1001, 8, 0, 26, True),
        (128, 4, 4, 0, 26, False),  # a negative length marks a gap
        (0, 4, 4, 1, 26, False),
        (0, 4, 4, 0, 25, False),
    ],
)
def test_only_a_record_beyond_the_end_shows_that_a_file_was_left_open(
    tmp_path, ntuple, first, version, width, shift, size, is_record
):
    whole = ntuple.read_bytes()
    key = bytes([first, 1, 1, 1]) + version.to_bytes(2) + bytes(12)
    key += (len(whole) + shift).to_bytes(width)
    (path := tmp_path / "f.root").write_bytes(whole + key.ljust(size, b"\1"))
    try:
        with open_file(str(path)):
            message = ""
    except FileError as error:
        message = str(error)
    assert ("never closed" in message) == bool(message) == is_record


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES])
def test_space_is_asked_for_only_if_it_lacks(number):
    assert ("Free some space" in remedy_for(OSError(number, ""))) == (number != errno.EACCES)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.ENOSPC, "Full"), "f: cannot be written (Full). Free some space"),
        (OSError("odd"), "f: cannot be written (odd). Choose another path."),
    ],
)
def test_a_failed_write_keeps_the_old_file(tmp_path, error, message):
    write_text(path := tmp_path / "new" / "deep" / "f", "φ\udcff")

    def fail():
        with replacing(path) as temporary:
            temporary.write_text("half")
            raise error

    with pytest.raises(FileError, match=re.escape(message)):
        fail()
    assert [each.read_text("utf-8") for each in path.parent.iterdir()] == ["φ\\udcff"]


def test_kloepys_own_errors_pass_as_they_are(tmp_path):
    for guard in reading("f", "it"), replacing(tmp_path / "f"):
        with pytest.raises(FileError, match=r"^told$"), guard:
            raise FileError("told")


def test_a_file_is_on_the_disk_before_it_takes_its_name(tmp_path, monkeypatch):
    path, seen = tmp_path / "f", []
    monkeypatch.setattr("os.fsync", lambda _: seen.append(path.exists()))
    write_text(path, "text")
    assert seen == [False]


def test_a_file_is_the_same_under_its_url(ntuple):
    assert (same_file(f"file://{ntuple}", ntuple), same_file("gone", ntuple)) == (True, False)


@pytest.mark.parametrize(
    ("path", "kind", "cause"),
    [(3, UsageError, "the path first"), (URL, FileError, "writes local files")],
)
def test_only_a_local_path_is_written(events, path, kind, cause):
    with pytest.raises(kind, match=cause):
        kloepy.write(path, events)

import codecs
import re

import pytest

from kloepy._support.html import table
from kloepy._support.paths import users_path
from kloepy._support.text import check_name, read_text, safe_name, suggest
from kloepy.errors import FileError, MissingFileError, UsageError


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "utf-8"])
def test_a_byte_order_mark_tells_the_encoding(tmp_path, encoding):
    (path := tmp_path / "text").write_bytes("\ufeffφ\r\nb\rc\n".encode(encoding))
    assert read_text(path) == "φ\nb\nc\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\nb\n\xb5\nd\n", "line 3 is not UTF-8"),
        (codecs.encode("ab", "utf-16-le"), "is binary, or UTF-16 with no byte-order mark"),
    ],
)
def test_what_is_no_text_is_refused(tmp_path, content, cause):
    (path := tmp_path / "text").write_bytes(content)
    with pytest.raises(FileError, match=cause):
        read_text(path)


def test_a_missing_file_is_told_from_an_unreadable_one(tmp_path):
    with pytest.raises(MissingFileError, match="no such file"):
        read_text(tmp_path / "gone")
    with pytest.raises(FileError, match=r"cannot be read \(Is a directory\)"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    ("path", "name"),
    [("in/.a b:φ-1.v2.root", "a_b__-1.v2"), ("x" * 101 + ".root", "x" * 100)],
)
def test_a_safe_name_is_short_visible_and_plain(path, name):
    assert safe_name(path) == name


def test_the_closest_name_is_offered_in_any_letter_case():
    assert suggest("ENCL", ["Tcl", "Enecl", "Ene"]) == "Did you mean 'Enecl'?"


@pytest.mark.parametrize(("size", "end"), [(30, "N28, N29."), (31, "N28, N29, ...")])
def test_without_a_close_name_thirty_are_listed(size, end):
    hint = suggest("other", [f"N{n}" for n in range(size)])
    assert hint.startswith("Choose from: N0, N1, ")
    assert hint.endswith(end)


def test_a_name_is_checked_against_choices_that_can_be_read_only_once():
    check_name("stream", "rad", iter(["ksl", "rad"]))
    with pytest.raises(UsageError, match=r"^Unknown stream 'radd'\. Did you mean 'rad'\?$"):
        check_name("stream", "radd", iter(["ksl", "rad"]))


def test_a_table_escapes_every_cell():
    html = re.sub(r' style="[^"]*"', "", table("a<b", ["x&y"], [["<i>"], [2.5]]))
    assert html == (
        "<p>a&lt;b</p><table><tr><th>x&amp;y</th></tr>"
        "<tr><td>&lt;i&gt;</td></tr><tr><td>2.5</td></tr></table>"
    )


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    assert users_path("~/a") == tmp_path / "a"
    assert str(users_path("~nobody-at-all/a")) == "~nobody-at-all/a"

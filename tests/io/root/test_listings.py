"""A store whose listings fsspec keeps, as it does for s3."""

import io
import zipfile

import fsspec
import pytest

import kloepy
from support import write_run


@pytest.fixture
def objects():
    """The files of ``kept://``, by their paths."""
    stored = {}

    class Store(fsspec.AbstractFileSystem):
        protocol = "kept"

        def ls(self, path, detail=True, **_):
            if "b" not in self.dircache:
                sizes = {name: len(data) for name, data in stored.items()}
                self.dircache["b"] = [dict(name=n, size=sizes[n], type="file") for n in sizes]
            return self.dircache["b"] if path else [dict(name="b", size=0, type="directory")]

        def invalidate_cache(self, path=None):
            self.dircache.clear()

        def _open(self, path, **_):
            return io.BytesIO(stored[path][: self.info(path)["size"]])

    fsspec.register_implementation("kept", Store, clobber=True)
    return stored


@pytest.mark.parametrize("url", ["kept://b/*.root", "kept://b/"])
def test_a_second_read_sees_a_file_that_was_added(tmp_path, objects, url):
    for run in 1, 2:
        objects[f"b/{run}.root"] = write_run(tmp_path / "f.root", run, 1).read_bytes()
        assert set(kloepy.read(url, collections=[]).run.to_list()) == {1, run}


def test_a_file_that_was_added_or_replaced_is_read_by_its_name(tmp_path, objects):
    for name, repeat in ("b/1.root", 1), ("b/2.root", 1), ("b/2.root", 30):
        objects[name] = write_run(tmp_path / "f.root", 1, repeat).read_bytes()
        assert len(kloepy.read(f"kept://{name}", collections=[])) == 6 * repeat


def test_so_is_an_archive(tmp_path, objects):
    for run in 1, 2:
        with zipfile.ZipFile(archive := io.BytesIO(), "w") as file:
            file.write(write_run(tmp_path / "f.root", run, 1), "f.root")
        objects[f"b/{run}.zip"] = archive.getvalue()
        assert kloepy.read(f"zip://*.root::kept://b/{run}.zip", collections=[]).run[0] == run

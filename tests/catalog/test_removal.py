"""What is retired, purged, forgotten and removed, and the sums of what is left."""

import pytest

import kloepy
from kloepy.catalog import Campaign, Usage
from kloepy.errors import CatalogError
from support import corrupt


def test_usage_sums_copies_by_place_kind_and_status(books, tmp_path):
    books.make("a", 10)
    books.make("b", 25)
    books.make("c", 7, status="outdated")
    books.make("d", 100, kind="raw", folder=tmp_path)
    books.archive("dbdst:name = b")
    assert books.usage() == [
        Usage("archive", "dst", "current", 1, 25),
        Usage("disk", "dst", "current", 2, 35),
        Usage("disk", "dst", "outdated", 1, 7),
        Usage("elsewhere", "raw", "current", 1, 100),
    ]


def test_a_campaign_counts_its_runs_its_simulated_events_and_all_its_current_bytes(books):
    for run, status in enumerate(["done", "done", "done", "failed", "outdated"]):
        books.finish(run, "k", status)
    books.finish(1, "empty", "failed")
    books.make("a", 10, kind="mc", campaign="k", events=5)
    books.make("b", 20, kind="mc", campaign="k", events=7)
    books.make("c", 40, kind="mcdst", campaign="k", events=3)
    books.make("d", 80, kind="mc", campaign="k", events=9, status="outdated")
    assert books.campaigns() == [
        Campaign("empty", "phi", 0, 1, 0, 0),
        Campaign("k", "phi", 3, 2, 12, 70),
    ]


@pytest.mark.parametrize(
    ("status", "after", "run"),
    [
        ("current", "retired", "ready"),
        ("outdated", "retired", "done"),
        ("purged", "purged", "done"),
    ],
)
def test_retiring_reopens_a_run_only_for_a_current_file(books, status, after, run):
    file = books.make("a", status=status)
    books.finish(1)
    books.finish(1, "k")
    assert books.retire("dbdst:status is not null") == [file]
    assert (books.statuses(), books.runs()[0].status) == ({"a": after}, run)
    assert (books.path(file).exists(), books.campaigns()[0].runs) == (True, 1)


def test_retiring_a_campaigns_file_reopens_that_campaign_alone(books):
    books.make("a", kind="mc", campaign="k")
    books.finish(1)
    books.finish(1, "k")
    books.retire("dbmc:")
    assert (books.runs()[0].status, books.campaigns()[0].runs) == ("done", 0)


@pytest.mark.parametrize(
    ("url", "purged", "kept"),
    [(None, ["outdated"], 0), ("dbdst:status is not null", ["lost", "outdated", "retired"], 2)],
)
def test_purging_takes_outdated_files_or_those_named_but_none_in_use(books, url, purged, kept):
    statuses = "current", "lost", "outdated", "pending", "purged", "retired"
    paths = [books.path(books.make(status, status=status)) for status in statuses]
    outcome = books.purge(url)
    assert ([file.name for file in outcome.done], len(outcome.kept)) == (purged, kept)
    assert [path.name for path in paths if not path.exists()] == purged
    assert {books.statuses()[name] for name in purged} == {"purged"}


def test_a_file_is_not_purged_while_it_is_read(books):
    file = books.make("a", status="outdated")
    books.archive()
    with books.fileset("dbdst:status = outdated"):
        assert books.purge().kept == ["a: is in use."]
    books.purge()
    assert (books.copies(file), books.files()[0].archived) == ([], None)


def test_copies_outside_the_places_are_forgotten_and_products_among_them_named(books, tmp_path):
    for name, kind in ("raw", "raw"), ("product", "dst"), ("missing", "dst"):
        books.make(name, kind=kind, status="outdated", folder=tmp_path)
    (tmp_path / "missing").unlink()
    with pytest.warns(kloepy.DataWarning, match="product: is forgotten but not deleted") as caught:
        assert len(books.purge().done) == 3
    assert (len(caught), books.usage()) == (1, [])
    assert [(tmp_path / name).exists() for name in ("raw", "product")] == [True, True]


def test_a_raw_file_on_the_disk_is_purged_also_if_it_was_touched(books):
    path = books.path(books.make("a", kind="raw", status="outdated"))
    path.write_bytes(path.read_bytes())
    books.purge()
    assert not path.exists()


@pytest.mark.parametrize(
    ("name", "size", "status", "stays"),
    [("a", 10, "current", True), ("a", 11, "current", False), ("a", 10, "retired", False)],
)
def test_a_living_twin_inherits_the_archives_copy(books, tmp_path, name, size, status, stays):
    old = books.make("a", status="outdated")
    books.archive()
    paths = [books.path(old, place) for place in ("disk", "archive")]
    twin = books.make(name, size, status=status, folder=tmp_path / "store/disk/new")
    books.purge()
    assert [path.exists() for path in paths] == [False, stays]
    assert books.places(twin) == ["disk", "archive"][: 1 + stays]
    assert [file.archived is not None for file in books.files()] == [False, stays]


def test_forgetting_takes_a_folder_and_not_those_whose_names_begin_alike(books, tmp_path):
    files = [books.make(n, folder=tmp_path / n, status="outdated") for n in ("old", "older")]
    assert books.forget(f"{tmp_path}/old/").done == files[:1]
    assert [books.places(file) for file in files] == [[], ["disk"]]
    assert (tmp_path / "old/old").exists()
    assert set(books.statuses().values()) == {"outdated"}


@pytest.mark.parametrize(
    ("kind", "is_good", "status", "places"),
    [
        ("dst", True, "current", ["disk"]),
        ("dst", False, "lost", []),
        ("raw", False, "current", ["disk"]),
    ],
)
def test_a_last_copy_is_forgotten_only_if_it_is_a_bad_one_of_a_product(
    books, kind, is_good, status, places
):
    file = books.make("a", kind=kind)
    if not is_good:
        corrupt(books.path(file))
    books.forget(books.path(file))
    assert (books.statuses(), books.places(file)) == ({"a": status}, places)


def test_a_file_whose_archive_copy_is_forgotten_is_no_longer_archived(books):
    books.make("a")
    books.archive()
    books.forget(books.storage().archive)
    assert [(file.status, file.archived) for file in books.files()] == [("current", None)]


def test_removing_a_run_deletes_what_was_made_of_it_and_nothing_else(books, tmp_path):
    disk = tmp_path / "store/disk"
    books.make("raw", kind="raw")
    books.path(books.make("retired", kind="raw", status="retired")).unlink()
    books.path(books.make("missing")).unlink()
    books.make("product", folder=disk / "data/1/dst-a")
    books.make("other run", run=2)
    books.finish(1, "k")
    made = ["data/1/calibration-a/plot", "data/1/datarec-a/piece", "mc/k/1/mc-a/piece"]
    pages = ["data/1/report.html", "data/1/summary.json"]
    own = ["data/1/dst-notes", "data/1/raw-a/mine", "data/2/report.html"]
    for name in *made, *pages, *own:
        (disk / name).parent.mkdir(parents=True, exist_ok=True)
        (disk / name).touch()
    assert len(books.remove_run(1).done) == 4
    left = sorted(str(path.relative_to(disk)) for path in disk.rglob("*") if path.is_file())
    assert (left, (disk / "mc/k/1").exists()) == ([*own, "other run", "raw"], False)
    assert ([run.run_nr for run in books.runs()], books.campaigns()[0].runs) == ([2], 0)


REMOVALS = [lambda books: books.remove_run(1), lambda books: books.remove_campaign("k")]


@pytest.mark.parametrize("remove", REMOVALS, ids=["run", "campaign"])
def test_nothing_is_removed_while_it_is_made_or_read(books, remove):
    with pytest.raises(CatalogError, match="has no"):
        remove(books)
    books.make("a", kind="mc", campaign="k")
    books.finish(1, "k")
    with books._ledger.claim(1, "k"), pytest.raises(CatalogError, match="working on run 1"):
        remove(books)
    with books.fileset("dbmc:"):
        assert remove(books).kept == ["a: is in use."]
    assert (len(books.runs()), books.campaigns()) == (1, [("k", "phi", 1, 0, 1, 10)])


@pytest.mark.parametrize("remove", REMOVALS, ids=["run", "campaign"])
def test_nothing_is_removed_if_a_file_cannot_be_deleted(books, remove):
    path = books.path(books.make("a", kind="mc", campaign="k"))
    books.finish(1, "k")
    path.unlink()
    path.mkdir()
    assert "cannot be deleted" in remove(books).failed[0]
    assert (len(books.runs()), books.campaigns()) == (1, [("k", "phi", 1, 0, 1, 10)])


def test_removing_a_campaign_leaves_the_data_and_other_campaigns(books):
    for name in "k", "other":
        books.make(name, kind="mc", campaign=name)
        books.finish(1, name)
    books.make("data")
    books.remove_campaign("k")
    assert list(books.statuses()) == ["data", "other"]
    assert books.campaigns() == [("other", "phi", 1, 0, 1, 10)]

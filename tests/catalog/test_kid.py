import sqlite3
from datetime import datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import kloepy
from kloepy.catalog._kid import query
from kloepy.catalog._tables import files
from kloepy.errors import UrlError

NAMES = ["a.root", "A.root", "it's", "a\\b", "50%", "x'; DROP TABLE files; --"]
ROWS = [
    dict(file_id=i, run_nr=23000 + i % 4, stream_code=[None, "ksl", "kpm"][i % 3], events=i * i,
         name=NAMES[i % 6], analyzed=datetime(2002, 5, 1 + i) if i % 2 else None)
    for i in range(24)
]  # fmt: skip


@pytest.fixture
def filled(catalog):
    for run in range(23000, 23004):
        catalog.set_run(run)
    rest = dict(kind="raw", tree="", size=1, checksum="", status="current", created=datetime.min)
    catalog._database.change(files.insert().values([row | rest for row in ROWS]))
    return lambda condition: sorted(file.file_id for file in catalog.files(f"dbraw:{condition}"))


def test_the_papers_urls(filled):
    assert filled("run_nr between 23000 and 23001 and analyzed is not null") == [
        1,
        5,
        9,
        13,
        17,
        21,
    ]
    assert filled("run_nr = 23001 AND stream_code = ksl") == [1, 13]
    assert filled("analyzed < '2002-05-04T01:00+02:00'") == [1]
    assert filled("events > 99999999999999999999 or events >= 4.9e2") == [23]
    assert filled("name = 'x''; DROP TABLE files; --'") == [5, 11, 17, 23]
    assert len(filled("")) == 24


def quoted(text):
    return "'" + text.replace("'", "''") + "'"


def predicates(columns, values):
    column, value = st.sampled_from(columns), values | st.just("null")
    sign, no = st.sampled_from("= != <> < <= > >=".split()), st.sampled_from(["", "not"])
    return st.one_of(
        st.tuples(column, sign, value | column),
        st.tuples(value, sign, column),
        st.tuples(column, st.just("is"), no, st.just("null")),
        st.tuples(column, no, st.just("between"), value, st.just("and"), value),
        st.tuples(column, no, st.lists(value, min_size=1).map(lambda v: f"in ({','.join(v)})")),
    ).map(" ".join)


CONDITIONS = st.recursive(
    predicates(["run_nr", "events"], st.sampled_from(["23001", "23002", "100", "-1", "24.5"]))
    | predicates(["name", "stream_code"], st.sampled_from([*NAMES, "ksl"]).map(quoted))
    | st.sampled_from(["a%", "_.root", "a\\b", "%\\", "%'%"]).map(
        lambda p: f"name like {quoted(p)}"
    ),
    lambda inner: (
        inner.map("({})".format)
        | inner.map("not {}".format)
        | st.tuples(inner, st.sampled_from(["and", "or"]), inner).map(" ".join)
    ),
    max_leaves=6,
)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(condition=CONDITIONS)
def test_a_condition_means_what_it_means_in_sql(filled, condition):
    plain = sqlite3.connect(":memory:")
    plain.execute("PRAGMA case_sensitive_like = ON")
    plain.execute("CREATE TABLE t (file_id, run_nr, stream_code, events, name)")
    plain.executemany("INSERT INTO t VALUES (?, ?, ?, ?, ?)", [list(r.values())[:5] for r in ROWS])
    expected = [row[0] for row in plain.execute(f"SELECT file_id FROM t WHERE {condition}")]
    plain.close()
    assert filled(condition) == expected


def test_values_never_reach_the_statement():
    statement = str(
        query("dbdst:name like '%sneaky%' or campaign = stealthy or run_nr in (424242)")
    )
    assert not [word for word in ("sneaky", "stealthy", "424242") if word in statement]


def test_the_largest_conditions_run(filled):
    assert (
        len(filled("(luminosity is null or events = 1 and " * 12 + "events < 0" + ")" * 12)) == 24
    )
    assert filled(" or ".join(f"events = {-n}" for n in range(400))) == [0]
    assert filled(f"events in ({'1,' * 9900}1)") == [1]


@pytest.mark.parametrize(
    ("url", "position", "cause"),
    [
        ("dbrwa:run_nr = 1", 1, "Did you mean 'dbraw'"),
        ("dbraw:run_no = 1", 7, "Did you mean 'run_nr'"),
        ("dbdst:stream_code = kls", 21, "Did you mean 'ksl'"),
        ("dbraw:run_nr = 1; drop table files", 17, "not understood"),
        ("dbraw:run_nr = 1 -- comment", 18, "not understood"),
        ("dbraw:run_nr = 1 union select 1", 18, "expected and, or"),
        ("dbraw:run_nr in (select 1)", 18, "with a number"),
        ("dbraw:run_nr = 1 or 1 = 1", 21, "expected a column"),
        ("dbraw:run_nr between 1", 23, "expected 'and'"),
        ("dbraw:(run_nr = 1", 18, r"expected '\)'"),
        ("dbraw:name = 'open", 14, "never closed"),
        ("dbraw:name = 'a\0'", 16, "not allowed"),
        ("dbraw:analyzed > 'May'", 18, "a time like"),
        ("dbraw:size > 1e999", 14, "too large"),
        ("dbraw:" + "(" * 10_000, 20, "nested"),
        ("dbraw:" + "not " * 4000, 59, "nested"),
        ("dbraw:" + "size=1 or " * 1000, 4007, "400 tests"),
        ("dbraw:" + "(" * 10_000_000, 20_001, "too long"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_faults_have_a_position(url, position, cause):
    with pytest.raises(UrlError, match=f"character {position}: .*{cause}") as caught:
        kloepy.read(url)
    assert (caught.value.position, len(str(caught.value)) < 500) == (position, True)


WORDS = "run_nr name taken and or not in is null like between ( ) , = < 1 1.5 'a' ' ksl é \ud800"


@settings(max_examples=400)
@given(st.text() | st.lists(st.sampled_from(WORDS.split())).map(" ".join))
def test_any_text_is_a_query_or_a_fault(text):
    try:
        found = str(query(f"dbraw:{text}")).startswith("SELECT")
    except UrlError as error:
        found = 7 <= error.position <= len(text) + 7
    assert found


@pytest.mark.parametrize(
    ("condition", "cause"),
    [
        ("name like abc", "like needs a text column"),
        ("run_nr like '1%'", "like needs a text column"),
        ("name = 5", "name is compared with text"),
        ("name = run_nr", "name is compared with text"),
        ("run_nr = '5'", "run_nr is compared with a number"),
        ("name = and", "expected a column or a value"),
        ("name = )", "expected a column or a value"),
        ("name =", "expected a column or a value"),
        ("name a", "expected =, !="),
        ("name is a", "expected 'null'"),
        ("run_nr in 1", r"expected '\('"),
        ("run_nr in (1", r"expected '\)'"),
        ("1 = run_no", "Did you mean 'run_nr'"),
        ("status = currant", "Did you mean 'current'"),
        ("quality = god", "Did you mean 'good'"),
        ("kind = rwa", "Did you mean 'raw'"),
    ],
)
def test_a_test_that_makes_no_sense_is_refused(condition, cause):
    with pytest.raises(UrlError, match=cause):
        query(f"dbraw:{condition}")


def test_a_scheme_needs_its_colon():
    with pytest.raises(UrlError, match="unknown kind of file"):
        query("dbraw")


def test_a_url_may_have_exactly_20000_characters():
    assert str(query("dbraw:".ljust(20_000))) == str(query("dbraw:"))


@pytest.mark.parametrize(
    ("before", "after", "shown"),
    [(54, 29, "dbraw:{0};{1}"), (55, 30, "...braw:{0};{1:.29}...")],
)
def test_a_fault_is_shown_with_60_characters_before_it_and_30_from_it(before, after, shown):
    spaces, rest = " " * before, "é\t".ljust(after, "x")
    with pytest.raises(UrlError) as caught:
        query(f"dbraw:{spaces};{rest}")
    cause, text, mark = str(caught.value).split("\n")
    assert cause.endswith("Put text in 'single quotes'.")
    assert text == "  " + shown.format(spaces, "??" + rest[2:])
    assert mark == " " * text.index(";") + "^"


def test_files_are_chosen_by_kind_status_and_their_runs_values_in_order(books):
    books.make("b", run=2)
    books.make("c")
    books.make("a", run=2, events=2**53 + 1)
    books.make("old", status="outdated")
    books.make("raw", kind="raw")
    books.set_run(1, taken=datetime(2002, 5, 1))
    for url, expected in {
        "DBDST:": ["c", "a", "b"],
        "dbdst:status != current": ["old"],
        "dbdst:TAKEN < '2003-01-01' and quality = unknown": ["c"],
        f"dbdst:events = +{2**53 + 1}": ["a"],
        "dbdst:stream_code = 'any text in quotes'": [],
    }.items():
        assert [file.name for file in books.files(url)] == expected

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

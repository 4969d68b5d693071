"""Queries over a million files; on PostgreSQL too, if KLOEPY_POSTGRES names a server."""

import os

import pytest
import sqlalchemy as sa

from kloepy.catalog import Catalog

FILL = """
WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < {last})
INSERT INTO {table} SELECT {values} FROM n
"""
# 5,000 runs of 20 raw files, each with five streams and four DSTs.
RUNS = dict(
    last=4999,
    table="runs (run_nr, taken, ready, luminosity)",
    values="20000 + i, '2002-05-01', true, i % 400",
)
FILES = dict(
    last=999_999,
    table="files (run_nr, kind, stream_code, name, tree, events, size, checksum, "
    "status, created, analyzed)",
    values="""20000 + i / 200,
    CASE WHEN i % 10 = 0 THEN 'raw' WHEN i % 10 < 6 THEN 'datarec' ELSE 'dst' END,
    CASE WHEN i % 10 > 0 THEN substr('kpmkslrpiradbha', 1 + 3 * ((i - 1) % 5), 3) END,
    'file-' || i, 'Events', i % 100000, 1000000000, 'sum-' || i, 'current', '2002-05-01',
    (SELECT taken FROM runs WHERE run_nr = 20000 AND i % 20 = 0)""",
)


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def million(request, tmp_path_factory):
    location = tmp_path_factory.mktemp("catalog")
    if request.param == "postgresql":
        if not (server := os.environ.get("KLOEPY_POSTGRES")):
            pytest.skip("KLOEPY_POSTGRES does not name a PostgreSQL server")
        url = sa.make_url(server).set(drivername="postgresql+psycopg")
        admin = sa.create_engine(url, isolation_level="AUTOCOMMIT").connect()
        admin.exec_driver_sql("CREATE DATABASE kloepy_benchmark")
        location = url.set(database="kloepy_benchmark").render_as_string(hide_password=False)
    catalog = Catalog(location)
    for statement in FILL.format(**RUNS), FILL.format(**FILES), "ANALYZE":
        catalog._database.change(sa.text(statement))
    yield catalog
    if request.param == "postgresql":
        admin.exec_driver_sql("DROP DATABASE kloepy_benchmark")


@pytest.mark.parametrize(
    ("url", "count"),
    [
        ("dbraw:run_nr between 23000 and 24000 and analyzed is not null", 10_010),
        ("dbdatarec:run_nr = 23015 and stream_code = ksl", 20),
        ("dbdatarec:name like '%77777%' or events < 0", 5),
        ("dbdst:stream_code = ksl and luminosity > 398", 240),
        ("dbdst:stream_code = ksl", 100_000),
    ],
    ids=["run range", "one run", "no index", "by luminosity", "100000 found"],
)
def test_query(benchmark, million, url, count):
    assert len(benchmark.pedantic(million.files, (url,), rounds=3)) == count

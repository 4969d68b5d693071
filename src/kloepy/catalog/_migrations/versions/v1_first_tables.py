"""The first tables."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

_TEXT = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def _columns(nullable: bool, **types: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=nullable) for name, kind in types.items()]


def _link(name: str, target: str, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, sa.Integer, sa.ForeignKey(target), nullable=False, **options)


def upgrade() -> None:
    """Create them."""
    op.create_table(
        "settings", sa.Column("key", sa.Text, primary_key=True), sa.Column("value", sa.JSON)
    )
    op.create_table(
        "runs",
        sa.Column("run_nr", sa.Integer, primary_key=True, autoincrement=False),
        *_columns(False, taken=sa.DateTime, ready=sa.Boolean),
        *_columns(True, luminosity=sa.Double, measured_luminosity=sa.Double),
        *_columns(True, conditions=sa.Text, calibrated=sa.Text, carried=sa.JSON),
    )
    op.create_table(
        "jobs",
        _link("run_nr", "runs.run_nr", primary_key=True),
        sa.Column("campaign", sa.Text, primary_key=True),
        *_columns(False, status=sa.Text, lineage=sa.Text, changed=sa.DateTime),
        *_columns(True, error=sa.Text, summary=sa.JSON),
    )
    op.create_table(
        "steps",
        sa.Column("lineage", sa.Text, primary_key=True),
        _link("run_nr", "runs.run_nr"),
        *_columns(False, name=sa.Text, finished=sa.DateTime, result=sa.JSON),
    )
    op.create_table(
        "files",
        sa.Column("file_id", sa.Integer, primary_key=True),
        _link("run_nr", "runs.run_nr"),
        *_columns(False, kind=_TEXT, name=_TEXT, tree=_TEXT, checksum=_TEXT, status=_TEXT),
        *_columns(False, events=sa.BigInteger, size=sa.BigInteger, created=sa.DateTime),
        *_columns(True, stream_code=_TEXT, campaign=_TEXT, lineage=_TEXT),
        *_columns(True, analyzed=sa.DateTime, archived=sa.DateTime, head=sa.Text),
    )
    op.create_table(
        "parents",
        _link("file_id", "files.file_id", primary_key=True),
        _link("parent_id", "files.file_id", primary_key=True),
    )
    op.create_table(
        "copies",
        sa.Column("location", sa.Text, primary_key=True),
        _link("file_id", "files.file_id"),
        *_columns(False, place=sa.Text, used=sa.DateTime),
        *_columns(True, verified=sa.DateTime, stamp=sa.Text),
    )
    op.create_table(
        "holds",
        sa.Column("token", sa.Text, primary_key=True),
        *_columns(False, subject=sa.Text, host=sa.Text, pid=sa.Integer),
        *_columns(False, started=sa.Double, renewed=sa.DateTime),
    )
    op.create_index("ix_files_run", "files", ["run_nr", "kind", "stream_code"])
    op.create_index("ix_files_checksum", "files", ["checksum"])
    op.create_index("ix_files_lineage", "files", ["lineage"])
    op.create_index("ix_copies_file_id", "copies", ["file_id"])
    op.create_index("ix_holds_subject", "holds", ["subject"])

"""The first format: every table."""

import secrets

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def _required(kind: type, *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _serial() -> sa.Column:
    return sa.Column("id", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def _period_of_a_node() -> list[sa.Column]:
    return [
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("node", sa.Integer, nullable=False),
        sa.Column("starts", sa.BigInteger),
        sa.Column("ends", sa.BigInteger),
        sa.Column("created", sa.BigInteger, nullable=False),
        sa.Column("withdrawn", sa.BigInteger),
    ]


def upgrade() -> None:
    state = op.create_table(
        "state",
        sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("plan", sa.Integer),
        *_required(sa.Integer, "roster"),
        *_required(sa.Text, "identity"),
        sa.Column("centre", sa.Text),
    )
    op.bulk_insert(state, [{"id": 1, "roster": 0, "identity": secrets.token_hex(8)}])
    op.create_table(
        "plans",
        sa.Column("id", sa.Integer, primary_key=True),
        *_required(sa.BigInteger, "adopted"),
        *_required(sa.JSON, "grid"),
        *_required(sa.Text, "body"),
    )
    op.create_table(
        "nodes",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        *_required(sa.LargeBinary, "key"),
        *_required(sa.Boolean, "simulated"),
        *_required(sa.BigInteger, "enrolled"),
        sa.Column("revoked", sa.BigInteger),
    )
    op.create_table(
        "termini",
        sa.Column("name", sa.Text, primary_key=True),
        *_required(sa.LargeBinary, "key"),
        *_required(sa.BigInteger, "enrolled"),
        sa.Column("revoked", sa.BigInteger),
        sa.Column("last_seen", sa.BigInteger),
    )
    op.create_table(
        "wifi",
        sa.Column("ssid", sa.Text, primary_key=True),
        *_required(sa.Text, "password", "host"),
        *_required(sa.Integer, "port"),
        sa.Column("ca", sa.LargeBinary),
    )
    op.create_table(
        "records",
        _serial(),
        *_required(sa.Integer, "node"),
        *_required(sa.BigInteger, "log_id", "sequence", "time"),
        *_required(sa.Integer, "lat", "lon"),
        sa.Column("cell", sa.BigInteger),
        *_required(sa.LargeBinary, "raw"),
    )
    op.create_index("records_by_identity", "records", ["node", "log_id", "sequence"], unique=True)
    op.create_index("records_by_time", "records", ["time"])
    op.create_index("records_by_cell", "records", ["cell", "time"])
    op.create_table(
        "hours",
        sa.Column("hour", sa.BigInteger, primary_key=True, autoincrement=False),
        sa.Column("simulated", sa.Boolean, primary_key=True),
        *_required(sa.BigInteger, "records"),
    )
    op.create_table(
        "batches",
        _serial(),
        *_required(sa.Integer, "node"),
        *_required(sa.BigInteger, "log_id", "first", "last"),
        *_required(sa.Integer, "records"),
        *_required(sa.BigInteger, "received"),
        sa.Column("forwarded", sa.BigInteger),
    )
    op.create_index("batches_by_node", "batches", ["node", "received"])
    op.create_table(
        "health",
        _serial(),
        *_required(sa.Integer, "node"),
        *_required(sa.BigInteger, "received"),
        *_required(sa.LargeBinary, "digest"),
        *_required(sa.JSON, "report"),
        sa.Column("forwarded", sa.BigInteger),
    )
    op.create_index("health_by_node", "health", ["node", "received"])
    op.create_index("health_by_digest", "health", ["node", "digest"], unique=True)
    waiting = sa.text("forwarded IS NULL")
    for table in ("batches", "health"):
        op.create_index(
            f"{table}_to_forward", table, ["id"], sqlite_where=waiting, postgresql_where=waiting
        )
    op.create_table(
        "refusals",
        sa.Column("sender", sa.Text, primary_key=True),
        sa.Column("reason", sa.Text, primary_key=True),
        *_required(sa.BigInteger, "count", "last"),
    )
    op.create_table(
        "bundles",
        sa.Column("version", sa.BigInteger, primary_key=True, autoincrement=False),
        *_required(sa.BigInteger, "added"),
        *_required(sa.LargeBinary, "body"),
    )
    op.create_table(
        "calibrations",
        *_period_of_a_node(),
        sa.Column("sensor", sa.Text, nullable=False),
        sa.Column("quantity", sa.Text, nullable=False),
        sa.Column("version", sa.Integer, nullable=False),
        sa.Column("method", sa.Text, nullable=False),
        sa.Column("parameters", sa.JSON, nullable=False),
        sa.Column("note", sa.Text, nullable=False),
    )
    op.create_index(
        "calibrations_by_version",
        "calibrations",
        ["node", "sensor", "quantity", "version"],
        unique=True,
    )
    op.create_table(
        "exclusions",
        *_period_of_a_node(),
        sa.Column("sensor", sa.Text),
        sa.Column("reason", sa.Text, nullable=False),
    )

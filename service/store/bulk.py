"""Moves many rows at once, past the per-row work of SQLAlchemy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from sqlalchemy import ColumnElement, Connection, Row, Select, Table, and_, bindparam, delete, func, select

from service.store import tables

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import NDArray

T = TypeVar("T")


def chunks(items: Iterable[T], size: int) -> Iterator[list[T]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, size)):
        yield chunk


def among(column: ColumnElement[int], numbers: Iterable[int]) -> ColumnElement[bool]:
    """`IN` with the numbers written out, since both databases limit how many parameters a query takes."""
    return column.in_(bindparam(None, [int(n) for n in numbers], expanding=True, literal_execute=True))


def read_columns(connection: Connection, query: Select) -> dict[str, NDArray[Any]]:
    """For columns of numbers and text only. A missing float is NaN; whole numbers must not be missing."""
    import numpy as np

    kinds = {column.name: column.type.python_type for column in query.selected_columns}
    layout = np.dtype([(name, object if kind is str else kind) for name, kind in kinds.items()])
    with connection.execute(query) as result:
        cursor: Any = result.cursor
        rows = np.fromiter(cursor, layout)
    return {name: rows[name].copy() for name in kinds}


def read_frame(connection: Connection, query: Select) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(read_columns(connection, query), copy=False)


def append(
    connection: Connection, table: Table, columns: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Inserts rows of plain numbers and text."""
    names = ", ".join(f'"{column}"' for column in columns)
    if connection.dialect.name == "sqlite":
        statement = f"INSERT INTO {table.name} ({names}) VALUES ({', '.join('?' * len(columns))})"
        for chunk in chunks(rows, 50_000):
            connection.exec_driver_sql(statement, chunk)
        return
    driver: Any = connection.connection.driver_connection
    with driver.cursor() as cursor, cursor.copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
        for row in rows:
            copy.write_row(row)


def append_frame(connection: Connection, table: Table, frame: pd.DataFrame) -> None:
    for start in range(0, len(frame), 200_000):
        part = frame.iloc[start : start + 200_000]
        append(connection, table, list(part), zip(*(part[name].tolist() for name in part), strict=True))


def insert_numbered(connection: Connection, table: Table, row: dict[str, Any]) -> int:
    """For ids that people see. PostgreSQL's own numbering would leave a gap after each rollback."""
    number: int = (connection.scalar(select(func.max(table.c.id))) or 0) + 1
    connection.execute(table.insert(), {**row, "id": number})
    return number


def numbered(connection: Connection, table: Table, number: int) -> Row | None:
    """The row with an id that a person gave, which may be more than the column can hold."""
    return (
        connection.execute(select(table).where(table.c.id == number)).first() if 0 < number < 2**31 else None
    )


def insert_all(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    if rows:
        connection.execute(table.insert(), rows)


def update_all(connection: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Each row holds the primary key and the same other columns."""
    if not rows:
        return
    keys = table.primary_key.columns
    statement = table.update().where(and_(*(key == bindparam(f"key_{key.name}") for key in keys)))
    connection.execute(statement, [{f"key_{k}" if k in keys else k: v for k, v in r.items()} for r in rows])


def replace_all(
    connection: Connection, table: Table, ids: Iterable[int], rows: Sequence[dict[str, Any]]
) -> None:
    """Puts `rows` in the place of all that the table holds for these series."""
    connection.execute(delete(table).where(among(table.c.series_id, ids)))
    insert_all(connection, table, rows)


def get_mark(connection: Connection, name: str) -> Any:
    return connection.scalar(select(tables.marks.c.value).where(tables.marks.c.name == name))


def set_mark(connection: Connection, name: str, value: Any) -> None:
    connection.execute(delete(tables.marks).where(tables.marks.c.name == name))
    connection.execute(tables.marks.insert().values(name=name, value=value))

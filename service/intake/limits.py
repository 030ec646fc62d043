"""The sizes past which a file is refused. All are far above real use."""

from service.domain.errors import BadInput, Sentence

FILE_BYTES = 1024**3
UNPACKED_BYTES = 1024**3
ROWS = 20_000_000
COLUMNS = 20_000
CELLS = 100_000_000
FIRST_YEAR, LAST_YEAR = 1800, 2199
PERIODS_OF_A_SERIES = 500_000
NAME_LETTERS = 500  # at four bytes each, it still fits in an index of PostgreSQL
TAG_LETTERS = 10_000
VALUE = 1e30  # above any sum of money, and below what programs write for "no value"


def at_most(limit: int, count: int, what: str, place: str) -> None:
    if count > limit:
        raise BadInput(
            Sentence(
                "{place} has more than {limit:,} {what}, which is the limit. Split it into smaller files.",
                place=place,
                limit=limit,
                what=what,
            )
        )


def check_size(rows: int, columns: int, place: str) -> None:
    at_most(ROWS, rows, Sentence("rows"), place)
    at_most(COLUMNS, columns, Sentence("columns"), place)
    at_most(CELLS, rows * columns, Sentence("cells"), place)

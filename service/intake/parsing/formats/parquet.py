"""Parquet files, if the optional pyarrow is installed."""

from __future__ import annotations

import io
from functools import partial
from typing import Any

import numpy as np

from service.domain.errors import BadInput, Sentence
from service.intake import limits
from service.intake.parsing.cells import Coded, cell_of, tidied
from service.intake.parsing.formats.archive import damaged
from service.intake.parsing.raw_table import Column, RawTable, no_rows
from service.intake.parsing.sheets import Sheets
from service.settings.read_options import ReadOptions


def recognises(content: bytes) -> bool:
    return content.startswith(b"PAR1")


def sheets(name: str, content: bytes, options: ReadOptions) -> Sheets:
    return {None: partial(_table, name, content)}


def _table(name: str, content: bytes) -> RawTable:
    try:
        import pyarrow.parquet
    except ImportError:
        raise BadInput(
            Sentence(
                "{name} is a Parquet file, which needs an extra: pip install 'forewatch[parquet]'. Or save "
                "it as CSV.",
                name=name,
            )
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        about = file.metadata
        limits.check_size(about.num_rows, about.num_columns, name)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.at_most(limits.UNPACKED_BYTES, size, Sentence("bytes when unpacked"), name)
        data = file.read()
        data.validate(full=True)
    except (pyarrow.ArrowException, OSError, UnicodeDecodeError):
        raise damaged(name) from None
    if not data.num_rows:
        raise no_rows(name)
    flat = [i for i, field in enumerate(data.schema) if not pyarrow.types.is_nested(field.type)]
    columns = [_column(data.column_names[i], i, data.column(i)) for i in flat]
    return RawTable(
        name, columns, np.arange(1, data.num_rows + 1, dtype=np.int32), formats={Sentence("file"): "Parquet"}
    )


def _column(heading: str, position: int, values: Any) -> Column:
    from pyarrow import types

    numbers = None
    if types.is_floating(values.type) or types.is_integer(values.type):
        numbers = values.to_numpy().astype(float)
        numbers = None if np.isinf(numbers).any() else numbers
    levels = () if heading.startswith("__index_level") else (heading.strip(),)
    return Column(levels, position, partial(_coded, values), numbers)


def _coded(values: Any) -> Coded:
    from pyarrow import types

    values = values.combine_chunks()
    plain = values.dictionary_decode() if types.is_dictionary(values.type) else values
    encoded = plain.dictionary_encode(null_encoding="encode")
    return Coded(
        encoded.indices.to_numpy(), [cell_of(value) for value in encoded.dictionary.to_pylist()]
    ).map(tidied)

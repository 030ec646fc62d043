"""Refuses what a database could not hold or give back, before any of it is stored."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain

import pandas as pd

from service.domain.dataset import Dataset
from service.domain.errors import BadInput, Sentence
from service.intake import limits

_NO_LETTER = re.compile("[\0\ud800-\udfff]")  # NUL, or half of a pair such as an emoji
_SHOWN = 40


def storable(dataset: Dataset, name: str) -> Dataset:
    """`name` is that of its file."""
    frames = [frame for frame in (dataset.actuals, dataset.forecasts, dataset.drivers) if frame is not None]

    def refuse(fault: str, rows: Iterable[pd.DataFrame]) -> BadInput:
        if (first := next((frame.iloc[0] for frame in rows if len(frame)), None)) is None:
            return BadInput(Sentence("{place}: {fault}", place=name, fault=fault))
        place = dataset.places[int(first["place"])] if "place" in first else name
        line = int(first["line"])
        return BadInput(Sentence("{place}, line {line}: {fault}", place=place, line=line, fault=fault))

    for column, key, text, longest in _texts(dataset, frames):
        if fault := _fault_in(text, longest):
            raise refuse(fault, (frame[frame[column] == key] for frame in frames if column in frame))
    for frame in frames:
        values = frame["value"].to_numpy()
        if (huge := (values > limits.VALUE) | (values < -limits.VALUE)).any():
            fault = Sentence(
                "{value:g} is too large to be a figure: the limit is {limit:g}. If it means that there is no "
                "value, empty the cell.",
                value=frame["value"][huge].iloc[0],
                limit=limits.VALUE,
            )
            raise refuse(fault, [frame[huge]])
    return dataset


def _texts(dataset: Dataset, frames: list[pd.DataFrame]) -> Iterator[tuple[str, str, str, int]]:
    """Each with the column and the name by which to find its row, and its greatest length."""
    for frame in frames:
        for column in {"series", "source", "driver"}.intersection(frame):
            names = _distinct(frame[column])
            if _NO_LETTER.search("".join(names)) or max(map(len, names), default=0) > limits.NAME_LETTERS:
                yield from ((column, name, name, limits.NAME_LETTERS) for name in frame[column].unique())
    listed = (("", {**item.key, **item.tags}) for item in dataset.items)
    for series, tags in chain(dataset.tags.items(), listed):
        yield from (("series", series, text, limits.TAG_LETTERS) for text in chain(*tags.items()))


def _distinct(column: pd.Series) -> list[str]:
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    return list((column.cat.categories if is_coded else column.unique()).tolist())


def _fault_in(text: str, longest: int) -> str | None:
    if len(text) > longest:
        return Sentence(
            "'{start}…' has {length:,} characters, and the limit is {limit:,}. Shorten it.",
            start=legible(text[:_SHOWN]),
            length=len(text),
            limit=longest,
        )
    if _NO_LETTER.search(text):
        return Sentence(
            "'{text}' holds a character that is no text (a NUL, or half an emoji), shown here as �. "
            "Remove it.",
            text=legible(text[: 2 * _SHOWN]),
        )
    return None


def legible(text: str) -> str:
    """For text that only labels something, such as a file's name."""
    return _NO_LETTER.sub("\ufffd", text)

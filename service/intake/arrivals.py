"""Reads a file that has arrived, by whatever way, and stores it."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from pandas.util import hash_pandas_object

from service.domain.dataset import Dataset
from service.intake.read import read
from service.intake.shield import shielded
from service.intake.storable import legible
from service.settings.read_options import NO_OPTIONS, ReadOptions
from service.settings.schema import Settings
from service.store.importing import Channel, Imported, Parcel, store
from service.store.installation import Installation
from service.store.journal import Actor
from service.store.series import known_calendars


def options_for(settings: Settings, name: str, given: ReadOptions = NO_OPTIONS) -> ReadOptions:
    """The settings' time zone, then each `[[files]]` rule that matches the name, then what was given."""
    options = ReadOptions(timezone=settings.timezone)
    rules = [rule.read for rule in settings.files if fnmatch(name.lower(), rule.pattern.lower())]
    for layer in (*rules, given):
        options = replace(options, **_stated(layer))
    return options


def read_files(
    installation: Installation, paths: Sequence[Path], channel: Channel, given: ReadOptions = NO_OPTIONS
) -> tuple[Dataset, Parcel]:
    options = options_for(installation.settings, paths[0].name, given)
    with installation.database.reading() as connection:
        known = known_calendars(connection)
    name = legible(", ".join(path.name for path in paths))
    unattended = channel is Channel.INBOX
    dataset = shielded(name, read, paths, options, known) if unattended else read(paths, options, known)
    return dataset, Parcel(name, channel, digest_of(dataset))


def digest_of(dataset: Dataset) -> str:
    """Of what was read and not of the bytes: the same bytes under another series' name are another file."""
    digest = hashlib.sha256(repr(sorted(dataset.tags.items())).encode())
    digest.update(repr(dataset.items).encode() if dataset.items else b"")
    if dataset.events:
        digest.update(repr(dataset.events).encode())
    for frame in (
        dataset.actuals,
        dataset.forecasts,
        *([] if dataset.drivers is None else [dataset.drivers]),
    ):
        digest.update(
            hash_pandas_object(frame.drop(columns=["line", "place", "undated"], errors="ignore"), index=False)
            .to_numpy()
            .tobytes()
        )
    if dataset.days is not None:  # two days may well have the same figure
        digest.update(dataset.days[["day", "value"]].to_numpy(float).tobytes())
    return digest.hexdigest()


def take_in(
    installation: Installation, dataset: Dataset, parcel: Parcel, actor: Actor, dry_run: bool = False
) -> Imported:
    with installation.database.writing() as connection:
        imported = store(connection, dataset, parcel, actor)
        if dry_run:
            connection.rollback()
    return replace(imported, id=None) if dry_run else imported


def _stated(options: ReadOptions) -> dict[str, Any]:
    return {key: value for key, value in vars(options).items() if value != getattr(NO_OPTIONS, key)}

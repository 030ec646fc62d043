"""Uploading a file, with a preview of what was understood; the list of imports; and undoing one."""

from __future__ import annotations

import re
import secrets
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated
from urllib.parse import urlencode

import pandas as pd
from fastapi import APIRouter, Depends
from fastapi.responses import Response
from sqlalchemy import Row, delete, func, select

from service.domain.dataset import Dataset
from service.domain.enums import Happening
from service.domain.errors import BadInput
from service.intake.arrivals import digest_of, options_for, take_in
from service.intake.file_remarks import remarks_by_import
from service.intake.read import meanings_proposed, read_bytes
from service.intake.saved_layouts import layout_for, remember, saved_layouts, tables_in
from service.intake.shield import shielded
from service.planning.adjustments import Planner
from service.reports.figure_table import FigureTable
from service.reports.option_words import file_options, frequency_choices, meaning_name, without_flags
from service.settings.read_options import NO_OPTIONS
from service.store import undoing
from service.store.importing import Channel, Parcel, store
from service.store.journal import Entry, record
from service.store.series import known_calendars
from service.store.tables import imports, uploads
from service.web.forms import Mistake
from service.web.pages.downloads import as_download
from service.web.pages.read_options import TableChoices, fields_of, options_in, table_choices
from service.web.paging import paging_for
from service.web.visit import Posting, Reading, Refusal, Visit, Writing, redirect

router = APIRouter()
_KEPT_FOR = timedelta(days=1)
_ROWS_PREVIEWED = 5
_LONGEST_NAME = 200
# An adjustment is taken back on its series' page, where one that has been scored cannot be.
_FROM_OUTSIDE = imports.c.channel.not_in([channel for channel in Channel if channel.is_ours])


async def _file_sent(visit: Posting) -> tuple[str, bytes] | None:
    """Its name without any folder, and its content."""
    file = (await visit.request.form()).get("file")
    if file is None or isinstance(file, str) or not file.filename:
        return None
    return re.split(r"[/\\\0]", file.filename)[-1][-_LONGEST_NAME:], await file.read()


Sent = Annotated[tuple[str, bytes] | None, Depends(_file_sent)]


@router.get("/imports")
def imports_page(visit: Reading) -> Response:
    with visit.installation.database.reading() as connection:
        paging = paging_for(
            visit.query, connection.execute(select(func.count()).where(_FROM_OUTSIDE)).scalar_one()
        )
        query = select(imports).where(_FROM_OUTSIDE).order_by(imports.c.id.desc())
        if visit.query.text("download"):
            return _as_workbook(visit, connection.execute(query).all())
        rows = connection.execute(query.slice(paging.part.start, paging.part.stop)).all()
        remarks = remarks_by_import(connection)
    told = {row.id: [without_flags(one, visit.language) for one in remarks.get(row.id, ())] for row in rows}
    return visit.page("imports", imports=rows, paging=paging, remarks=told)


def _as_workbook(visit: Visit, rows: Sequence[Row]) -> Response:
    say = visit.language.say
    columns = {say("File"): [row.name for row in rows], say("By"): [row.who for row in rows]}
    columns[say("When")] = [visit.when(row.at) for row in rows]
    counted = {
        "actuals": say("New actuals"),
        "revisions": say("Revisions"),
        "forecasts": say("New forecasts"),
    }
    columns |= {heading: [row.counts.get(key, 0) for row in rows] for key, heading in counted.items()}
    columns[say("Undone")] = [row.undone_at and visit.when(row.undone_at) for row in rows]
    return as_download(say("Data"), {say("Data"): pd.DataFrame(columns)})


@router.post("/imports")
def act_on_imports(visit: Posting, sent: Sent) -> Response:
    if visit.form.text("action") != "upload":
        return visit.carry_out({"undo": lambda planner: _undo(visit, planner)}, imports_page)
    if sent is None:
        return imports_page(without_a_file(visit))
    (name, content), key = sent, keep_upload(visit, *sent)
    with visit.installation.database.reading() as connection:
        saved = saved_layouts(connection)
    layout = layout_for(saved, name, content)
    return redirect(f"/imports/{key}" + (f"?{urlencode(fields_of(layout.options))}" if layout else ""))


@router.get("/imports/{key}")
def preview_page(visit: Writing, key: str) -> Response:
    """The options come in the address, so that trying one changes nothing and the back button works."""
    upload, dataset, imported = kept_upload(visit, key), None, None
    try:
        dataset, parcel = _read(visit, upload)
        imported = take_in(visit.installation, dataset, parcel, visit.actor, dry_run=True)
    except BadInput as problem:
        visit = replace(visit, problem=problem)
    return visit.page(
        "preview",
        name=upload.name,
        understood=dataset and dataset.understood,
        first_rows=dataset and _first_rows(visit, dataset),
        imported=imported,
        notes=imported.notes(visit.language) if imported else [],
        told=lambda facts: [list(map(visit.language.tell, pair)) for pair in facts.items()],
        options=file_options(visit.language),
        tables=_columns(visit, upload, dataset),
        plainly=lambda message: without_flags(message, visit.language),
        meaning_name=lambda meaning: meaning_name(meaning, visit.language),
        frequencies=frequency_choices(visit.language),
        day=lambda iso: visit.language.day(date.fromisoformat(iso[:10])),
    )


@router.post("/imports/{key}")
def store_upload(visit: Posting, key: str) -> Response:
    upload = kept_upload(visit, key)
    try:
        dataset, parcel = _read(visit, upload)
    except BadInput:
        return preview_page(visit, key)

    def keep(planner: Planner) -> str:
        wished = replace(parcel, score_late=visit.form.text("action") == "store_late")
        imported = store(planner.connection, dataset, wished, planner.actor)
        entry = Entry(Happening.UPLOADED, note=parcel.name, details={"id": imported.id})
        record(planner.connection, planner.actor, [entry])
        remember(planner.connection, upload.name, upload.content, options_in(visit.query), planner.actor)
        planner.connection.execute(delete(uploads).filter_by(key=key))
        return "/imports"

    return visit.carry_out({"store": keep, "store_late": keep}, lambda again: preview_page(again, key))


def _undo(visit: Visit, planner: Planner) -> None:
    chosen = imports.c.id == visit.form.whole("import", range(1, 2**31))
    standing = select(imports.c.id).where(chosen, _FROM_OUTSIDE, imports.c.undone_at.is_(None))
    if (import_id := planner.connection.scalar(standing)) is None:
        raise BadInput(visit.language.say("That import has already been undone."))
    undoing.undo(planner.connection, import_id, planner.actor)


def without_a_file(visit: Visit) -> Visit:
    return replace(visit, problem=Mistake("file", visit.language.say("Choose a file first.")))


def keep_upload(visit: Visit, name: str, content: bytes) -> str:
    """Until its preview has been seen. Returns its key."""
    key = secrets.token_hex(16)
    with visit.installation.database.writing() as connection:
        connection.execute(delete(uploads).where(uploads.c.at < visit.now - _KEPT_FOR))
        connection.execute(uploads.insert().values(key=key, name=name, at=visit.now, content=content))
    return key


def kept_upload(visit: Visit, key: str) -> Row:
    with visit.installation.database.reading() as connection:
        if key.isalnum() and (row := connection.execute(select(uploads).filter_by(key=key)).first()):
            return row
    raise Refusal(
        404, visit.language.say("That file is no longer waiting: it was stored, or left for a day.")
    )


def _read(visit: Visit, upload: Row) -> tuple[Dataset, Parcel]:
    options = options_for(visit.settings, upload.name, options_in(visit.query))
    with visit.installation.database.reading() as connection:
        known = known_calendars(connection)
    dataset = shielded(upload.name, read_bytes, upload.name, upload.content, options, known)
    return dataset, Parcel(upload.name, Channel.HTTP, digest_of(dataset))


def _columns(visit: Visit, upload: Row, dataset: Dataset | None) -> list[TableChoices]:
    """Each with what it was read as or, if the file was refused, with what it seemed to be."""
    given = NO_OPTIONS if isinstance(visit.problem, Mistake) else options_in(visit.query)
    options = options_for(visit.settings, upload.name, given)
    file = (upload.name, upload.content, options)
    try:
        found = (
            {name: meaning for one in dataset.understood.files for name, meaning in one.meanings.items()}
            if dataset
            else shielded(upload.name, meanings_proposed, *file)
        )
        return table_choices(shielded(upload.name, tables_in, *file), found, visit.language)
    except BadInput:  # the page already says why
        return []


def _first_rows(visit: Visit, dataset: Dataset) -> FigureTable:
    """A misread date or decimal mark shows here at a glance."""
    language, say = visit.language, visit.language.say
    rows = [
        [
            str(row.line),
            row.series,
            getattr(row, "source", say("Actual")),
            language.period(dataset.calendars[row.series], row.period),
            language.exact(row.value),
        ]
        for frame in (dataset.actuals, dataset.forecasts)
        for row in frame.head(_ROWS_PREVIEWED).itertuples()
    ]
    columns = [say("Line"), say("Series"), say("What"), say("Period"), say("Value")]
    return FigureTable(say("The first values, as they were read"), columns, rows, 4)

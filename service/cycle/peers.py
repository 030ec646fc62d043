"""Learns once how large each source's errors are, from which its charts' scales start.

It is stored so that a chart is the same in any batch, and so that a new series changes no past signal.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import asdict
from datetime import datetime

from sqlalchemy import exists, select, tuple_

from monitoring.charts.prior import Outset, peers_in
from service.evaluation.priors import PeerKey, first_errors
from service.evaluation.stored import scored_of
from service.store.bulk import insert_all
from service.store.installation import Installation
from service.store.records import batches, load_records
from service.store.tables import peers, series, sources


def learn_peers(installation: Installation, now: datetime) -> None:
    """Runs before the series that are due are charted. A source that is gone is forgotten."""
    key = tuple_(series.c.frequency, sources.c.source)
    in_use = select(series.c.frequency, sources.c.source).join_from(series, sources)
    known = select(peers.c.frequency, peers.c.source)
    outsets: defaultdict[PeerKey, list[Outset]] = defaultdict(list)
    with installation.database.reading() as connection:
        used, stored = (
            {(*row,) for row in connection.execute(query.distinct())} for query in (in_use, known)
        )
        unlearnt = exists().where(sources.c.series_id == series.c.id, key.in_(used - stored))
        for ids in batches(connection, unlearnt, series.c.members.is_(None)) if used - stored else ():
            records = load_records(connection, installation.settings, ids, now)
            for its_key, outset in first_errors(*scored_of(records)).items():
                outsets[its_key].append(outset)
    rows = [
        {"frequency": frequency, "source": source, **asdict(found)}
        for frequency, source in used - stored
        if (found := peers_in(outsets[frequency, source]))
    ]
    if rows or stored - used:
        with installation.database.writing() as connection:
            connection.execute(
                peers.delete().where(tuple_(peers.c.frequency, peers.c.source).in_(stored - used))
            )
            insert_all(connection, peers, rows)

"""What each chart's scale starts from. Like series are those of one frequency that one source forecasts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from forecasting.model import SEASONS
from monitoring.charts.prior import Outset, Peers, Prior, history_needed, peers_in, priors_of
from service.domain.enums import OWN_SOURCE
from service.evaluation.pairing import Actuals, Scored
from service.settings.subject import Subject

PeerKey: TypeAlias = tuple[str, str]  # frequency, source


def priors_for(
    scored: Sequence[Scored],
    subjects: Mapping[int, Subject],
    actuals: Actuals,
    peers: Mapping[PeerKey, Peers],
) -> list[Prior]:
    priors: dict[int, Prior] = {}
    for key, members, outset in _outsets(scored, subjects, actuals):
        priors.update(zip(members, priors_of(outset, peers.get(key)), strict=True))
    return [priors[i] for i in range(len(scored))]


def first_errors(
    scored: Sequence[Scored], subjects: Mapping[int, Subject], actuals: Actuals
) -> dict[PeerKey, Outset]:
    """Of each series' nearest chart of each user's source. `scored` has shorter horizons first."""
    nearest = {(one.series_id, one.source): one for one in reversed(scored) if one.source != OWN_SOURCE}
    return {key: outset for key, _, outset in _outsets(list(nearest.values()), subjects, actuals)}


def peers_among(
    scored: Sequence[Scored], subjects: Mapping[int, Subject], actuals: Actuals
) -> dict[PeerKey, Peers]:
    outsets = first_errors(scored, subjects, actuals)
    return {key: peers for key, outset in outsets.items() if (peers := peers_in([outset]))}


def _outsets(
    scored: Sequence[Scored], subjects: Mapping[int, Subject], actuals: Actuals
) -> Iterator[tuple[PeerKey, list[int], Outset]]:
    alike: defaultdict[PeerKey, list[int]] = defaultdict(list)
    for i, one in enumerate(scored):
        alike[subjects[one.series_id].calendar.frequency, one.source].append(i)
    for key, members in alike.items():
        charts, season = [scored[i] for i in members], SEASONS[key[0]]
        ids = np.array([one.series_id for one in charts])
        periods, forecasts, firsts, horizons = (
            np.array([getattr(one, name)[0] for one in charts])
            for name in ("periods", "forecasts", "actuals", "horizons")
        )
        (histories,) = actuals.before(
            ids[:, None], periods[:, None], np.arange(history_needed(season), 0, -1)
        )
        yield key, members, Outset(periods, forecasts, firsts - forecasts, horizons, histories, season)

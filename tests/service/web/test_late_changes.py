"""A forecast that is changed after its actual, sent by the page or the API."""

import pytest
from sites import table

NOTE = "1 forecast was changed when its actual was already known"


@pytest.fixture
def changed(site):
    site.store(table([10, 20], 15, "Oats"))
    return table([None] * 2, [15, 19], "Oats").drop(columns="actual").to_csv(index=False)


def figures(site):
    [oats] = site.rows("series", name="Oats")
    return [row.value for row in site.rows("forecasts", series_id=oats.id)]


@pytest.mark.parametrize(("action", "stored"), [("store", [15, 15]), ("store_late", [15, 15, 19])])
def test_the_preview_tells_of_it_and_offers_to_score_it(site, changed, client, action, stored):
    browser = client()
    place = browser.submit("/imports", files={"file": ("plan.csv", changed)}, action="upload").headers[
        "location"
    ]
    preview = browser.get(place).text
    assert NOTE in preview
    assert "score the late changes" in preview
    browser.submit(place, action=action)
    assert figures(site) == stored


def test_the_api_tells_of_it_and_scores_it_on_request(site, changed, client):
    api, headers = client("token = 'sesame'"), {"Authorization": "Bearer sesame", "Content-Type": "text/csv"}
    answer = api.post("/api/v1/forecasts", content=changed, headers=headers).json()
    assert (answer["forecasts_kept"], figures(site)) == (1, [15, 15])
    assert NOTE in answer["notes"][0]
    api.post("/api/v1/forecasts?score_late=true", content=changed, headers=headers)
    assert figures(site) == [15, 15, 19]

def test_a_list_of_events_is_previewed_stored_and_shown_on_the_series_page(site, client):
    web = client()
    events = "item,from,to,event\nSão Paulo,2024-02-05,2024-03-09,Out of stock\n"
    place = web.submit("/imports", files={"file": ("events.csv", events)}, action="upload").headers[
        "location"
    ]
    assert "1 event is new." in web.get(place).text
    web.submit(place, action="store")
    [series] = site.rows("series", name="São Paulo")
    assert "nor alerted on: Feb 2024 and Mar 2024." in web.get(f"/series/{series.id}").text

from sites import table


def test_a_list_of_events_is_previewed_stored_and_shown_on_the_series_page(site, client):
    site.store(table([9, 2, 3, 10, 11, 10], None, "Pump"))
    web = client()
    events = "item,from,to,event\nPump,2024-02-05,2024-03-09,Out of stock\n"
    place = web.submit("/imports", files={"file": ("events.csv", events)}, action="upload").headers[
        "location"
    ]
    assert "1 event is new." in web.get(place).text
    web.submit(place, action="store")
    [series] = site.rows("series", name="Pump")
    assert "nor alerted on: Feb 2024 and Mar 2024." in web.get(f"/series/{series.id}").text

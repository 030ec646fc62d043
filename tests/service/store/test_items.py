from sites import table

from service.store.journal import Actor
from service.store.undoing import undo

LIST = "SKU,Description,Family,Unit price\nA,Kettle,Kitchen,{}\nB,Hose,Garden,7\n"


def tags_of(site):
    return {row.name: row.tags for row in site.rows("series")}


def test_an_item_list_describes_the_series_that_are_there_and_those_that_come_later(any_site):
    any_site.store(table([1, 2, 3], series="A"))
    any_site.store(LIST.format(20))
    any_site.store(table([1, 2, 3], series="B"))
    tags = tags_of(any_site)
    assert tags["A"] == {"description": "Kettle", "family": "Kitchen", "unit_value": "20"}
    assert tags["B"]["description"] == "Hose"


def test_undoing_an_item_list_brings_the_earlier_one_back(site):
    site.store(table([1, 2, 3], series="A"))
    site.store(LIST.format(20))
    later = site.store(LIST.format(25))
    assert tags_of(site)["A"]["unit_value"] == "25"
    with site.open() as installation, installation.database.writing() as connection:
        undo(connection, later.id, Actor("test", site.now))
    assert tags_of(site)["A"]["unit_value"] == "20"

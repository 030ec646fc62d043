from dataclasses import fields

from flags import options_from
from pydantic import TypeAdapter

from service.domain.periods import Frequency
from service.settings.read_options import ReadOptions


def test_without_flags_everything_is_left_to_the_reader():
    assert options_from() == (ReadOptions(), 95)


def test_flags_and_settings_give_the_same_options():
    flags = "--series-column a --series-column b --frequency weekly --decimal , --absent-is-zero --level 80"
    settings = {"series_columns": ["a", "b"], "frequency": "weekly", "decimal": ",", "absent_is_zero": True}
    expected = ReadOptions(
        series_columns=("a", "b"), frequency=Frequency.WEEKLY, decimal=",", absent_is_zero=True
    )
    assert options_from(*flags.split()) == (expected, 80)
    assert TypeAdapter(ReadOptions).validate_python(settings) == expected


def test_the_manual_lists_every_option(pytestconfig):
    manual = (pytestconfig.rootpath / "docs/reference/data.md").read_text()
    assert [field.name for field in fields(ReadOptions) if f"`{field.name}`" not in manual] == []

import pytest

from service.domain.errors import BadInput
from service.intake.read import read_bytes
from service.settings.read_options import ReadOptions


class Read:
    """A dataset with its values as plain dictionaries, keyed by ISO dates."""

    def __init__(self, dataset):
        self.dataset, self.file = dataset, dataset.understood.files[0]
        iso = {name: calendar.iso for name, calendar in dataset.calendars.items()}
        self.actuals = {(r.series, iso[r.series](r.period)): r.value for r in dataset.actuals.itertuples()}
        self.forecasts = {
            (r.series, r.source, iso[r.series](r.period), r.period - r.origin): r.value
            for r in dataset.forecasts.itertuples()
        }
        self.values = list(self.actuals.values())
        self.dates = [date for _, date in self.actuals]
        self.frequencies = {name: calendar.frequency.value for name, calendar in dataset.calendars.items()}
        self.skipped = {skip.reason: skip.lines for skip in self.file.skipped}


@pytest.fixture(scope="session")
def plainly():
    return Read


@pytest.fixture(scope="session")
def reading():
    """Reads bytes, or text in which ' // ' ends a line."""

    def read(content, name="data.csv", known=None, **options):
        content = content.replace(" // ", "\n").encode() if isinstance(content, str) else content
        return Read(read_bytes(name, content, ReadOptions(**options), known or {}))

    return read


@pytest.fixture(scope="session")
def refusal(reading):
    def refuse(*arguments, **options):
        with pytest.raises(BadInput) as fault:
            reading(*arguments, **options)
        return str(fault.value)

    return refuse

import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from service.cli.main import main

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def forewatch(capsys):
    """Runs a command in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Ran(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def published():
    """Finds a published table, such as `celesc/actuals.csv`, among the demo's data or the tests' own."""
    root = Path(__file__).parent.parent

    def find(name):
        in_demo = root / "service/demo/data" / name
        return in_demo if in_demo.exists() else root / "tests/data" / name

    return find

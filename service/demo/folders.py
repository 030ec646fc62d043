"""The demo's two installations: the published cases, and in a folder within theirs the made-up company."""

from pathlib import Path

from service.domain.errors import BadInput
from service.settings.loading import FILE_NAME
from service.store.files import write_whole


def prepare(folder: Path) -> tuple[Path, Path]:
    """Writes the settings of each, unless they are there from an earlier run. Returns their paths."""
    return _settings(folder, "published_cases.toml"), _settings(folder / "company", "company.toml")


def _settings(folder: Path, name: str) -> Path:
    path, ours = folder / FILE_NAME, Path(__file__).with_name(name).read_bytes()
    if not path.exists():
        write_whole(path, ours)
    elif path.read_bytes().splitlines()[:1] != ours.splitlines()[:1]:
        raise BadInput(f"{path} is not the demo's. Choose another folder with --dir.")
    return path

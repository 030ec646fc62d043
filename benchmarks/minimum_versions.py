"""Runs the tests with every dependency at the lowest version that pyproject.toml allows. Needs uv.

python benchmarks/minimum_versions.py [PYTEST ARGUMENTS]
"""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def main():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["dask"], *extras["parquet"]]
    lowest = [one.partition(",")[0].replace(">=", "==") for one in declared]
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "Scripts" if sys.platform == "win32" else "bin", "python")
        subprocess.run(["uv", "venv", "--quiet", "--seed", "--python", sys.executable, folder], check=True)
        install = ["uv", "pip", "install", "--quiet", "--python", python, "--editable", f"{ROOT}[test]"]
        subprocess.run([*install, *lowest], check=True)
        sys.exit(subprocess.run([python, "-m", "pytest", "-q", *sys.argv[1:]], cwd=ROOT).returncode)


if __name__ == "__main__":
    main()

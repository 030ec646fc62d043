"""The service as a real process: running, replaying, and installed outside the checkout."""

import json
import site as python_site
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from processes import service_in
from servers import free_port, mail_settings
from sites import KNOWN_SIGMA, noise, table, text_of

from service.settings.loading import load_settings

ROOT = Path(__file__).parents[3]


def slump():
    """Seasonal monthly sales that grow for twelve years and then fall, as furniture did in 2008."""
    level = np.concatenate([np.linspace(3000, 5000, 144), 5000 * 0.982 ** np.arange(1, 25)])
    season = np.tile([0.93, 0.94, 1.02, 0.96, 1.01, 0.99, 1.0, 1.03, 0.99, 0.98, 1.06, 1.09], 14)
    return table(np.round(level * season * noise(168, level=1, sigma=0.02)), None, "Furniture", "1996-01-01")


def test_a_file_dropped_in_the_inbox_of_a_running_service_comes_back_as_a_mail(site, mail_server):
    site.configure(
        f"poll_seconds = 0.2\n{KNOWN_SIGMA}[web]\nport = {free_port()}\n{mail_settings(mail_server.port)}"
    )
    with service_in(site) as service:
        service.wait_for("Watching")
        site.write(table([125] * 3, 100), "inbox/sales.csv")
        [mail] = mail_server.wait_for(1)
        assert service.stop() == 0
    assert "Traceback" not in "".join(service.lines)
    assert mail["Subject"] == "A: forecast too low since Jan 2024, by 25 a month (25%)"
    assert [row.state for row in site.rows("mails")] == ["sent"]


def test_a_replay_goes_on_where_it_stopped_and_ends_as_an_unbroken_one_would(any_site, forewatch):
    any_site.configure(KNOWN_SIGMA)
    path = any_site.write(table([100] * 3 + [125] * 4, 100))

    def replay(*more):
        return forewatch("replay", path, *more, "--config", any_site.config, "--json").json

    assert replay("--to", "2024-04") == {"cycles": 5, "queued": 0, "sent": 0}
    assert replay() == {"cycles": 3, "queued": 1, "sent": 1}
    assert replay() == {"cycles": 0, "queued": 0, "sent": 0}
    assert any_site.mails()[0]["Date"].datetime.date().isoformat() == "2024-07-01"
    assert not any(row.backtest for row in any_site.rows("forecasts"))


def test_a_replay_takes_each_revision_on_the_day_that_it_was_published(site, forewatch):
    site.configure(KNOWN_SIGMA)
    rows = table([100, 100, 160, 100], 100).assign(
        known_on=lambda rows: rows["date"] + pd.DateOffset(months=1, days=9)
    )
    revised = rows[2:3].assign(actual=101, known_on=pd.Timestamp("2024-05-20"))
    actuals = site.write(pd.concat([rows, revised]).drop(columns="forecast"))
    forecasts = site.write(rows[["series", "date", "forecast"]])
    for _ in range(2):
        assert forewatch("replay", actuals, forecasts, "--config", site.config).code == 0
    assert [(str(row.at.date()), row.subject[:9]) for row in site.rows("mails")] == [
        ("2024-04-10", "A: Mar 20"),
        ("2024-05-20", "Withdrawn"),
    ]
    assert len(site.rows("actuals")) == 5


def test_light_commands_import_no_heavy_library(site):
    probe = (
        "import sys, contextlib\nfrom service.cli.main import main\n"
        "for arguments in (['--help'], ['status']):\n"
        "    with contextlib.suppress(SystemExit): main(arguments)\n"
        "print(sorted({'pandas', 'numpy', 'numba', 'matplotlib', 'alembic', 'fastapi'} & set(sys.modules)))"
    )
    site.rows("series")
    ran = subprocess.run(
        [sys.executable, "-c", probe], cwd=site.folder, capture_output=True, text=True, check=True
    )
    assert ran.stdout.splitlines()[-1] == "[]"


def installed(folder, requirement):
    """A new environment with Forewatch in it. It borrows our dependencies, but not the checkout."""
    venv.create(folder)
    [packages] = folder.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(python_site.getsitepackages()[0])
    pip = [
        folder / "bin/python",
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-index",
        "--no-deps",
        "--no-compile",
    ]
    subprocess.run([*pip, "--no-build-isolation", "--ignore-installed", requirement], check=True, cwd=folder)
    return folder / "bin/forewatch", packages


def test_installed_from_a_wheel_it_finds_a_slump_re_estimates_and_mails_once(site, mail_server):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", site.folder]
    subprocess.run(build, check=True, cwd=ROOT, capture_output=True)
    [wheel] = site.folder.glob("*.whl")
    assert not [name for name in zipfile.ZipFile(wheel).namelist() if name.endswith((".pyc", ".nbi"))]
    command, _ = installed(site.folder / "env", wheel)
    site.configure(mail_settings(mail_server.port))

    def run(*arguments):
        return json.loads(subprocess.check_output([command, *arguments, "--json"], cwd=site.folder))

    sent = run("replay", site.write(slump()), "--from", "2007")["sent"]
    alerts = [mail for mail in mail_server.received if "Over-forecasting" in text_of(mail)]
    assert "model re-estimated" in alerts[0]["Subject"]
    assert "bias" in [version["reason"] for version in run("models", "Furniture")["versions"]]
    assert run("replay", site.write(slump()))["sent"] == 0
    assert len(mail_server.received) == sent


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_installed_from_git_it_has_its_templates_settings_and_migrations(tmp_path):
    command, packages = installed(tmp_path / "env", f"git+{ROOT.as_uri()}")
    subprocess.run([command, "init"], check=True, cwd=tmp_path, capture_output=True)
    assert (tmp_path / "forewatch.db").exists()
    assert (packages / "templates/mail.html").exists()


def test_the_compose_file_agrees_with_its_settings_and_publishes_only_on_loopback(monkeypatch):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for name, value in services["forewatch"]["environment"].items():
        monkeypatch.setenv(name, value)
    settings = load_settings(ROOT / "config/compose.toml")
    assert settings.mail.host in services
    assert services["forewatch"]["ports"] == [f"127.0.0.1:8000:{settings.web.port}"]
    assert all(port.startswith("127.0.0.1:") for one in services.values() for port in one.get("ports", []))
    assert all("healthcheck" in one and ("user" in one or "build" in one) for one in services.values())
    assert "\nUSER 10001\n" in (ROOT / "Dockerfile").read_text()

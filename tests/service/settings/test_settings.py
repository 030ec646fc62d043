import re
from importlib.resources import files

import pytest
from servers import free_port

from service.domain.errors import BadInput
from service.settings.loading import load_settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("databse = 'x'", "line 2: there is no setting 'databse'. Did you mean 'database'?"),
        (
            "[defaults]\n\narl = 5",
            "line 4: there is no setting 'defaults.arl'. Did you mean 'defaults.arl0'?",
        ),
        ("horizon = 6", "Did you mean 'defaults.horizon'?"),
        ("[[files]]\nread = { sheat = 'x' }", "Did you mean 'files.read.sheet'?"),
        ("timezone = 'Mars/Base'", "line 2: 'timezone' is not a time zone"),
        ("[[recipients]]\naddress = 'nobody'", "line 3: 'recipients.address' is not a mail address"),
        ("[recipients]\naddress = 'a@b.org'", "in double brackets"),
        ("[mail]\nhost = 'h'\nsender = 'a@b.org'", "needs someone to write to"),
        ("[mail]\nhost = 'h'", "'mail.sender' is missing"),
        ("timezone = UTC", "line 2"),
    ],
)
def test_a_wrong_setting_is_named_with_its_line_and_remedy(site, text, message):
    site.configure(text)
    with pytest.raises(BadInput, match=re.escape(message)):
        load_settings(site.config)


@pytest.mark.parametrize(
    "text", ["model = 'arma'", "country = 'Narnia'", "horizons = [13]", "method = 'classic'\narl0 = 500"]
)
def test_a_rule_that_no_series_could_run_with_is_refused(site, forewatch, text):
    site.configure(f"[[rules]]\n{text}")
    ran = forewatch("run", "--once", "--config", site.config)
    assert (ran.code, "[[rules]] number 1" in ran.err) == (2, True)


def test_the_environment_wins_and_paths_are_relative_to_the_file(site, monkeypatch):
    site.configure("[review]\nday = 3\nhour = 9")
    monkeypatch.setenv("FOREWATCH_REVIEW__DAY", "20")
    settings = load_settings(site.config)
    assert (settings.review.day, settings.review.hour, settings.inbox) == (20, 9, site.folder / "inbox")
    assert settings.database.get_secret_value() == f"sqlite:///{site.folder}/forewatch.db"


def test_later_rules_win_and_may_match_tags_from_earlier_ones(site):
    site.configure(
        """
        [defaults]
        horizon = 6
        [[rules]]
        series = "kwh_*"
        tags = { kind = "energy" }
        arl0 = 50
        [[rules]]
        tagged = { kind = "energy" }
        arl0 = 200
        """
    )
    settings = load_settings(site.config)
    assert [(p.arl0, p.horizon) for p in (settings.policy("kwh_a", {}), settings.policy("b", {}))] == [
        (200, 6),
        (120, 6),
    ]


def test_no_error_shows_a_secret(site, forewatch):
    site.configure("[mail]\nhost = 'h'\nsender = 'a@b.org'\npasword = 'hunter2'")
    misspelt = forewatch("status", "--config", site.config)
    site.config.write_text(f"database = 'postgresql://me:hunter2@127.0.0.1:{free_port()}/x?password=hunter2'")
    unreachable = forewatch("status", "--config", site.config)
    assert (misspelt.code, unreachable.code) == (2, 1)
    assert "hunter2" not in misspelt.err + unreachable.err


def test_the_example_settings_work_with_every_line_switched_on(site):
    example = files("config").joinpath("forewatch.example.toml").read_text()
    site.config.write_text(re.sub(r"^# (?=\[|\w+ =)", "", example, flags=re.MULTILINE))
    assert load_settings(site.config).policy("industrial_kwh", {}).unit == "kWh"


def test_init_makes_a_working_folder_and_keeps_what_is_there(tmp_path, forewatch, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "forewatch init" in forewatch("status").err
    assert forewatch("init", "--json").json["created"]
    (tmp_path / "forewatch.toml").write_text("timezone = 'Europe/Berlin'")
    assert not forewatch("init", "--json").json["created"]
    assert load_settings().timezone == "Europe/Berlin"
    assert forewatch("status", "--json").json["series"] == 0

import re
from pathlib import Path


def test_the_demo_shows_mails_a_review_and_each_case_with_its_own_method(tmp_path, forewatch):
    shown = forewatch("demo", "--dir", tmp_path, "--no-serve", "--json").json
    mails = [Path(path).read_text() for path in shown["mails"]]
    assert any("Under-forecasting" in mail and "“utility” forecast" in mail for mail in mails)
    assert any("Garden (family)" in mail and "Forewatch recommends" in mail for mail in mails)
    of_cases, of_company = (Path(path).read_text() for path in shown["reviews"])
    assert "Industrial electricity" in of_cases
    assert "made-up" in of_company and "Garden (family) leans one way" in of_company
    assert "dynamic_regression" in Path(shown["studies"][0]).read_text()
    models = forewatch("models", "--config", tmp_path, "--json").json["models"]
    assert [re.match(r"\w+", one["model"])[0] for one in models] == [
        "state_space",
        "state_space",
        "auto",
        "compete",
    ]
    assert forewatch("demo", "--dir", tmp_path, "--no-serve", "--json").json == shown


def test_the_demo_leaves_a_real_installation_alone(site, forewatch):
    assert forewatch("demo", "--dir", site.folder, "--no-serve").code == 2
    assert site.rows("series") == []

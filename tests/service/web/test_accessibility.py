"""axe finds no serious fault in anything that a planner reads, in light or in dark."""

import pytest
from browsers import serious_faults
from sites import Site, html_of, noise, table

from service.reports.review.archive import keep
from service.settings.passwords import hash_of


@pytest.fixture
def tab(browser):
    """At the width of a phone, with scripts on for axe."""
    with browser.new_context(viewport={"width": 390, "height": 800}) as context:
        yield context.new_page()


def faults_at(tab, address):
    tab.goto(address)
    too_wide = tab.evaluate("document.documentElement.scrollWidth > window.innerWidth")
    return serious_faults(tab) + ["wider than a phone"] * too_wide


def test_the_checker_finds_a_fault_that_shows_only_in_the_dark(tab):
    dark = "@media (prefers-color-scheme: dark) { body { background: #111 } }"
    tab.set_content(f"<html lang=en><title>T</title><style>{dark}</style><main>Hard to read</main>")
    assert [fault[:2] for fault in serious_faults(tab)] == [("dark", "color-contrast")]


def test_every_page_is_accessible(site, client, tab, forewatch):
    month, here = f"{site.now:%Y-%m}", ("--config", site.config)
    forewatch("adjust", "R&D <EU>", month, "--percent", 5, "--reason", "Promotion", *here)
    forewatch("delphi", "open", "São Paulo", "--from", month, *here)
    for name in "ABC":
        forewatch("delphi", "estimate", "São Paulo", "--figure", 9, "--name", name, "--note", "Why", *here)
    assert forewatch("delphi", "close", "São Paulo", *here).code == 0
    with site.open() as installation:
        keep(installation.settings, site.now, "", "Review", b"", b"")
    web = client()
    previews = [
        web.submit("/imports", action="upload", files={"file": ("a.csv", text)}).headers["location"]
        for text in (table([1, 2, 3]).to_csv(), "no table")
    ]
    pages = "/ /series/1 /series/2 /series/2/errors /series/1/delphi /series/2/delphi /series/new /group/why"
    for place in (*pages.split(), "/alerts", "/alerts/1", "/reviews", "/imports", *previews, "/nowhere"):
        assert faults_at(tab, f"{web.base_url}{place}") == [], place


def test_the_empty_page_and_a_refused_sign_in_are_accessible(serve, tab, tmp_path_factory):
    address = serve(
        f"users = {{planner = '{hash_of('long enough')}'}}", of=Site(tmp_path_factory.mktemp("new"))
    )
    tab.goto(address)
    for password, heading in (("wrong", "Sign in"), ("long enough", "Welcome")):
        tab.get_by_label("Name").fill("Planner")
        tab.get_by_label("Password").fill(password)
        with tab.expect_navigation():
            tab.get_by_role("button", name="Sign in").click()
        assert (tab.inner_text("h1"), serious_faults(tab)) == (heading, [])


def test_the_alert_mail_the_check_report_and_the_review_are_accessible(site, tab, forewatch):
    mail, check, review = (site.folder / f"{name}.html" for name in ("mail", "check", "review"))
    mail.write_text(html_of(site.mails()[0]), encoding="utf-8")
    assert "too low" in mail.read_text(encoding="utf-8")
    errors = site.write(table([*noise(30), *noise(6, level=130)], [100] * 36))
    assert forewatch("check", errors, "--method", "classic", "--report", check).code == 0
    assert forewatch("report", "--output", review, "--config", site.config).code == 0
    for file in (mail, check, review):
        assert faults_at(tab, file.as_uri()) == [], file.name

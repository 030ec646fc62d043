"""The system's Chromium, the axe accessibility checker, and a web page served on loopback for them."""

import shutil
from contextlib import contextmanager
from functools import cache
from importlib.resources import files

from playwright.sync_api import sync_playwright
from servers import free_port, lacking, wait_until_listening

from service.web.server import serving

_RUN_AXE = "options => axe.run(options).then(result => result.violations)"
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
    "--no-first-run",
]


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        lacking("Chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def served(site, settings="", web=""):
    """Gives the site these settings, and yields the address of its page."""
    port = free_port()
    site.configure(f"{settings}\n[web]\nport = {port}\n{web}")
    with site.open() as installation, serving(installation):
        wait_until_listening(port)
        yield f"http://127.0.0.1:{port}"


def serious_faults(page):
    """What axe finds serious or critical in light and in dark, with everything folded opened."""
    page.evaluate(_axe())
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    faults = []
    for scheme, rules in (("light", {}), ("dark", {"runOnly": ["cat.color"]})):  # only the colours change
        page.emulate_media(color_scheme=scheme)
        found = page.evaluate(_RUN_AXE, rules | {"resultTypes": ["violations"]})
        faults += [
            (scheme, fault["id"], node["html"][:120])
            for fault in found
            if fault["impact"] in ("serious", "critical")
            for node in fault["nodes"]
        ]
    return faults


@cache
def _axe():
    return files("axe_playwright_python").joinpath("axe.min.js").read_text(encoding="utf-8")

import re
import shutil
from contextlib import ExitStack

import httpx
import pandas as pd
import pytest
from browsers import chromium, served
from sites import KNOWN_SIGMA, Site, table

SETTINGS = f'{KNOWN_SIGMA}[[rules]]\nseries = "São*"\ntags = {{country = "Brazil"}}\nunit = "kg"\n'


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """Two series up to last month. The planner's forecast of the second has lately been 20 too low.

    The page reads the real clock, so the dates follow it.
    """
    site = Site(tmp_path_factory.mktemp("prepared"))
    site.configure(SETTINGS)
    start = (pd.Period(site.now.strftime("%Y-%m")) - 14).start_time
    calm = table([200] * 14, None, "São Paulo", start, region="South")
    biased = table([100] * 10 + [120] * 4, [100] * 14, "R&D <EU>", start, region="North")
    site.store(calm, tag_columns=("region",))
    site.store(biased, tag_columns=("region",))
    site.store(calm.iloc[[3]].assign(actual=200.25), tag_columns=("region",))
    site.cycle()
    return site


@pytest.fixture
def site(prepared, tmp_path):
    shutil.copytree(prepared.folder, tmp_path, dirs_exist_ok=True)
    site = Site(tmp_path)
    site.configure(SETTINGS)
    return site


@pytest.fixture
def serve(site):
    """Starts the page, or restarts it with other settings."""
    with ExitStack() as stack:

        def start(web="", top="", of=site):
            stack.close()
            return stack.enter_context(served(of, top + SETTINGS, web))

        yield start


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser, serve):
    """A planner's tab, in which scripts are turned off. So are the pictures, which are slow to draw."""
    with browser.new_context(base_url=serve(), java_script_enabled=False, locale="en-GB") as context:
        context.route(re.compile(r"\.png"), lambda route: route.abort())
        yield context.new_page()


class Client(httpx.Client):
    def submit(self, place, /, headers=None, files=None, **fields):
        """Posts as one of our forms would."""
        form = self.get("/sign-in", follow_redirects=True, headers=headers).text
        csrf = re.search(r'name="csrf" value="(\w+)"', form)[1]
        return self.post(place, data={"csrf": csrf, **fields}, headers=headers, files=files)


@pytest.fixture
def client(serve):
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(
            Client(base_url=serve(*arguments, **options), trust_env=False, timeout=60)
        )

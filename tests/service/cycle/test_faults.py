"""The service meets each fault as a real process with real servers, and recovers by itself."""

import json
import socket
import sys
from dataclasses import dataclass

import httpx
import pandas as pd
import pytest
from processes import Process, service_in
from servers import MailServer, Postgres, free_port, mail_settings
from sites import KNOWN_SIGMA, Site, noise, table

from benchmarks.kills import survive
from forecasting import catalogue
from service.cycle.fitting import run_fits
from service.cycle.reestimate import Refit, refit
from service.domain.histories import history_of
from service.domain.periods import Calendar, Frequency
from service.settings.policy import Policy
from service.settings.schema import Fitting


def biased(name):
    return table([125] * 3, 100, name)


def quick(site, mail_server, more=""):
    port = free_port()
    site.configure(
        f"poll_seconds = 0.2\n{more}\n{KNOWN_SIGMA}[web]\nport = {port}\n{mail_settings(mail_server.port)}"
    )
    return lambda: httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False, timeout=60).status_code


@pytest.mark.filterwarnings("ignore:.*use of fork")
@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_kills_at_random_moments_change_no_data_and_lose_no_mail(request, database):
    if database == "sqlite":
        assert survive(lambda: "sqlite:///forewatch.db", kills=4)["kills"] >= 4
    else:
        assert survive(request.getfixturevalue("postgres").new_database, kills=4)["kills"] >= 4


def test_of_two_instances_one_does_the_work_and_the_other_takes_over(any_site, mail_server, forewatch):
    quick(any_site, mail_server)
    with service_in(any_site) as first, service_in(any_site) as second:
        for service in (first, second):
            service.wait_for("Watching")
        any_site.write(biased("A"), "inbox/a.csv")
        mail_server.wait_for(1)
        assert forewatch("acknowledge", 1, "--config", any_site.config).code == 0
        worker, standby = (first, second) if any("a.csv" in line for line in first.lines) else (second, first)
        worker.wait_for("sent=1")
        worker.popen.kill()
        assert forewatch("import", any_site.write(biased("B")), "--config", any_site.config).code == 0
        standby.wait_for("sent=1")
        assert standby.stop() == 0
    assert [mail["Subject"][0] for mail in mail_server.received] == ["A", "B"]
    assert [alert["state"] for alert in any_site.alerts()] == ["acknowledged", "open"]


def test_it_waits_for_postgresql_at_the_start_and_outlasts_its_restart(tmp_path, mail_server, request):
    postgres = Postgres()
    postgres.start()
    request.addfinalizer(postgres.remove)
    site = Site(tmp_path, postgres.new_database())
    health = quick(site, mail_server, "log_format = 'json'")
    postgres.stop()
    with service_in(site) as service:
        service.wait_for("Waiting for the database")
        postgres.start()
        service.wait_for("Serving")
        postgres.stop()
        service.wait_for("The cycle failed")
        assert health() == 503
        site.write(biased("A"), "inbox/a.csv")
        postgres.start()
        done = json.loads(service.wait_for('"sent": 1'))
        assert (done["level"], done["message"], service.stop()) == ("info", "Cycle done", 0)
    assert len(mail_server.received) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process's files")
def test_a_full_disk_loses_nothing_and_work_resumes_when_there_is_room(site, mail_server):
    import resource

    health = quick(site, mail_server)
    with service_in(site) as service:
        service.wait_for("Serving")
        resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        site.write(biased("A"), "inbox/a.csv")
        service.wait_for("The cycle failed")
        assert (health(), (site.folder / "inbox/a.csv").exists()) == (503, True)
        resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        service.wait_for("sent=1")
    assert (len(mail_server.received), len(site.rows("actuals"))) == (1, 3)


@dataclass
class NeverEnds:
    def fit(self, history, options):
        while True:
            pass


def test_a_fit_that_hangs_gives_way_to_a_fallback_under_its_own_name(site, monkeypatch):
    monkeypatch.setitem(catalogue.MODELS, "never_ends", "forecasting.catalogue:NEVER_ENDS")
    monkeypatch.setattr(catalogue, "NEVER_ENDS", NeverEnds(), raising=False)
    site.configure("[fitting]\ntimeout_seconds = 0.5\n[[rules]]\nseries = 'A'\nmodel = 'never_ends'\n")
    site.feed(pd.concat(table([4, 6, 5], None, name) for name in "AB"))
    hung, _ = site.rows("versions")
    assert hung.label.startswith(("mean", "naive"))
    assert "took more than 0.5 seconds" in hung.details["notes"][0]


def test_a_mail_server_that_hangs_only_delays_the_mail(site):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        port = silent.getsockname()[1]
        site.configure(KNOWN_SIGMA + mail_settings(port, timeout_seconds=0.2))
        site.feed(biased("A"))
    assert "timed out" in site.rows("mails", state="pending")[0].error
    with MailServer(port):
        assert site.cycle().sent == 1


def test_through_days_without_a_mail_server_the_tries_back_off_to_hourly(site):
    port = free_port()
    site.configure(KNOWN_SIGMA + mail_settings(port))
    site.feed(biased("A"))
    waits = []
    for _ in range(12):
        due = site.rows("mails")[0].next_attempt_at
        waits.append((due - site.now).total_seconds())
        site.cycle(due.replace(tzinfo=None), eager=False)
    assert waits == [15, 30, 60, 120, 240, 480, 960, 1920, 3600, 3600, 3600, 3600]
    with MailServer(port):
        assert site.cycle("2024-04-06", eager=False).sent == 1


def test_a_clock_that_was_put_back_holds_up_neither_work_nor_mail(site):
    port = free_port()
    site.configure(KNOWN_SIGMA + mail_settings(port))
    site.feed(biased("A"), now="2030-01-01")
    site.store(biased("B"))
    with MailServer(port):
        assert site.cycle("2024-04-02", eager=False).sent == 2


def test_after_a_month_off_it_catches_up_with_one_mail(site):
    site.configure(f"{KNOWN_SIGMA}[review]\nevery = 'weekly'\n")
    days = pd.concat(table([100] * 10 + [125] * 30, 100, name, freq="D") for name in "AB")
    site.store(days[days["date"] < "2024-01-11"], now="2024-01-11")
    site.cycle(reviews=True)
    told = len(site.mails())
    for day, rows in days[days["date"] >= "2024-01-11"].groupby("date"):
        site.write(rows, f"inbox/{day:%m%d}.csv")
    assert site.cycle("2024-02-10", reviews=True).files == 30
    site.cycle("2024-02-10 00:01", reviews=True)
    [mail] = site.mails()[told:]
    assert mail["Subject"].startswith("2 alerts")
    assert len(list(mail.iter_attachments())) == 2  # the one review
    assert [chart.n for chart in site.rows("charts", source="forewatch")] == [34, 34]


def test_a_dask_cluster_gives_the_same_models_though_a_worker_is_killed(caplog):
    pytest.importorskip("distributed")
    calendar, address = Calendar(Frequency.MONTHLY), f"tcp://127.0.0.1:{free_port()}"
    histories = [history_of(calendar, 0, noise(48, seed), ahead=12) for seed in range(100)]
    jobs = [Refit(history, Policy().spec, None, None, None) for history in histories]
    local = run_fits(refit, jobs, "", Fitting())
    quiet = ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    worker = ["dask", "worker", address, "--nthreads=1", "--no-nanny", "--host=127.0.0.1", *quiet]
    with (
        Process("dask", "scheduler", f"--host={address}", *quiet) as scheduler,
        Process(*worker) as doomed,
        Process(*worker),
    ):
        for _ in range(2):
            scheduler.wait_for("Starting worker compute stream")

        def fit_but_kill(job):
            import os

            if os.getpid() == pid:
                os.kill(pid, 9)
            return refit(job), os.getpid()

        pid = doomed.popen.pid
        results = run_fits(fit_but_kill, jobs, "", Fitting(cluster=address))
        assert doomed.popen.wait(60) == -9
    assert [result for result, _ in results] == local
    assert len({pid for _, pid in results}) == 1
    assert "The cluster failed" not in caplog.text


def test_without_its_cluster_it_fits_on_this_machine(site, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("service.cycle.fitting._CONNECT_SECONDS", 0.2)
    site.configure(f"[fitting]\ncluster = 'tcp://127.0.0.1:{free_port()}'")
    site.feed(table([4, 6, 5]))
    assert len(site.rows("models")) == 1

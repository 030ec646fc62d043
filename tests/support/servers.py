"""Real servers on loopback for the tests to use."""

import email
import email.policy
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

import psycopg
import pytest
from aiosmtpd.controller import Controller


def lacking(what):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not installed")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until_listening(port, seconds=120):
    deadline = time.monotonic() + seconds
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port)).close()
        except ConnectionRefusedError:
            assert time.monotonic() < deadline, f"nothing listens on port {port}"
            time.sleep(0.02)


class Postgres:
    def __init__(self):
        found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
        if not found[-1]:
            lacking("PostgreSQL")
        self.bin, self.port = Path(found[-1]).parent, free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="forewatch-postgres-"))
        self.user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL will not run as root
        if self.user:
            shutil.chown(self.folder, self.user)
        self._run(
            "initdb", "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C"
        )

    def start(self):
        options = f"-p {self.port} -h 127.0.0.1 -k {self.folder} -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "--log", self.folder / "log", "--options", options)

    def stop(self):
        self._run("pg_ctl", "stop", "--wait", "--mode=fast")

    def remove(self):
        self.stop()
        shutil.rmtree(self.folder)

    def new_database(self, encoding="UTF8"):
        name, server = f"test_{uuid4().hex}", f"postgresql://postgres@127.0.0.1:{self.port}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return f"{server}/{name}"

    @contextmanager
    def pooled(self, url):
        """The same database through PgBouncer, which gives each transaction another session."""
        program, port = shutil.which("pgbouncer") or lacking("PgBouncer"), free_port()
        (settings := self.folder / f"pgbouncer-{port}.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self.port} user=postgres\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\nserver_round_robin = 1\n"
        )
        with subprocess.Popen([program, "--quiet", settings], user=self.user) as pooler:
            try:
                wait_until_listening(port)
                yield url.replace(f":{self.port}/", f":{port}/")
            finally:
                pooler.terminate()

    def _run(self, program, *arguments):
        command = [self.bin / program, "-D", self.folder / "data", *arguments]
        subprocess.run(command, check=True, user=self.user, cwd=self.folder, stdout=subprocess.DEVNULL)


class MailServer:
    """Keeps what it accepts. `refusals` holds, by address or for "DATA", the replies to give before that."""

    def __init__(self, port=None, **options):
        self.port, self.received, self.refusals = port or free_port(), [], {}
        self._arrival = threading.Condition()
        self._controller = Controller(self, hostname="127.0.0.1", port=self.port, ready_timeout=60, **options)

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        self._controller.stop()

    def wait_for(self, count, seconds=120):
        with self._arrival:
            assert self._arrival.wait_for(lambda: len(self.received) >= count, seconds), "no mail came"
        return self.received

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.refusals.get(address):
            return self.refusals[address].pop(0)
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.refusals.get("DATA"):
            return self.refusals["DATA"].pop(0)
        with self._arrival:
            self.received.append(parse_mail(envelope.content))
            self._arrival.notify_all()
        return "250 OK"


def parse_mail(content):
    return email.message_from_bytes(content, policy=email.policy.default)


def mail_settings(port, *addresses, **more):
    """The settings that send to a server on loopback."""
    keys = {"host": "127.0.0.1", "port": port, "security": "none", "sender": "forewatch@example.org"} | more
    table = "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    readers = "".join(f'[[recipients]]\naddress = "{a}"\n' for a in addresses or ["planner@example.org"])
    return f"[mail]\n{table}{readers}"

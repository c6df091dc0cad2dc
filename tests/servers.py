"""PostgreSQL and Mosquitto on loopback, each in a folder of its own, and never as root."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

import asyncpg
import psutil

from gridwarden_cli.demo.processes import HOST, free_ports
from gridwarden_twin.link.mosquitto import write_mosquitto
from gridwarden_twin.runtime.supervisor import Child
from tests.support import are_gone, system_program

NOBODY = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
START_S = 120


class Server:
    """Use it with `with`, which leaves no process and no folder behind."""

    def __init__(self):
        # The folders that pytest makes are closed to other users.
        self.folder = Path(tempfile.mkdtemp(prefix="gridwarden-server-"))
        [self.port] = free_ports(1)
        self.child = None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGINT)
        shutil.rmtree(self.folder)

    def stop(self, number):
        if self.child:
            self.child.send(number)
            _wait_for(lambda: not self.child.pid)

    def kill(self):
        """With no warning, to it and to every process of its own."""
        helpers = psutil.Process(self.child.pid).children()
        self.stop(signal.SIGKILL)
        for helper in helpers:
            with suppress(psutil.NoSuchProcess):
                helper.kill()
        _wait_for(lambda: are_gone(helpers))

    def _start(self, command, is_ready):
        self._hand_over()
        self.child = Child("server", _unprivileged(command), self.folder / "server.log")
        self.child.start()
        _wait_for(lambda: not self.child.pid or is_ready())
        assert self.child.pid, self.child.log_path.read_text("utf-8")

    def _hand_over(self):
        for path in (self.folder, *self.folder.iterdir()) if NOBODY else ():
            os.chown(path, NOBODY.pw_uid, NOBODY.pw_gid)


class Postgres(Server):
    def __init__(self, durable=False):
        installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
        initdb = system_program(str(installed[-1]) if installed else "initdb", "postgresql")
        super().__init__()
        self._programs, self._durable, self._numbers = Path(initdb).parent, durable, count(1)

    def start(self):
        data = self.folder / "data"
        if not data.exists():
            self._hand_over()
            options = "--no-sync", "--auth=trust", "--username=twin", "--encoding=UTF8"
            command = _unprivileged([self._programs / "initdb", *options, "--locale=C", data])
            subprocess.run(command, check=True, capture_output=True, cwd=self.folder)
        address = "-h", HOST, "-p", str(self.port)
        settings = "-k", "", "-c", f"fsync={self._durable}", "-c", "shared_buffers=32MB"
        asking = [self._programs / "pg_isready", "-q", "-U", "twin", "-d", "postgres", *address]
        self._start(
            [self._programs / "postgres", "-D", data, *address, *settings],
            lambda: subprocess.run(asking, check=False).returncode == 0,
        )

    async def new_database(self):
        """Returns its URL."""
        name, server = f"twin_{next(self._numbers)}", f"postgresql://twin@{HOST}:{self.port}"
        connection = await asyncpg.connect(f"{server}/postgres")
        await connection.execute(f"CREATE DATABASE {name}")
        await connection.close()
        return f"{server}/{name}"


class Mosquitto(Server):
    """It runs on the configuration that is shipped."""

    def __init__(self):
        self._program = system_program(
            shutil.which("mosquitto") or "/usr/sbin/mosquitto", "mosquitto"
        )
        super().__init__()
        self.address, self.url = (HOST, self.port), f"mqtts://{HOST}:{self.port}"

    async def configure(self, keyring, database):
        await write_mosquitto(keyring, database, self.folder, self.address, [])

    def start(self):
        self._start([self._program, "-c", self.folder / "mosquitto.conf"], self._is_listening)

    def reload(self):
        self._hand_over()
        self.child.send(signal.SIGHUP)

    def _is_listening(self):
        with socket.socket() as probe:
            return probe.connect_ex(self.address) == 0


@contextmanager
def running_postgres(durable=False):
    with Postgres(durable) as postgres:
        postgres.start()
        yield postgres


def _unprivileged(command):
    if not NOBODY:
        return command
    user = f"--reuid={NOBODY.pw_uid}", f"--regid={NOBODY.pw_gid}", "--clear-groups"
    return [system_program("setpriv", "util-linux"), *user, "--pdeathsig=INT", *command]


def _wait_for(condition):
    deadline_s = time.monotonic() + START_S
    while not condition():
        assert time.monotonic() < deadline_s, "a server neither started nor stopped"
        time.sleep(0.02)

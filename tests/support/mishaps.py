"""Readers that go wrong in the ways that compiled libraries do. Another process imports them."""

import os
import signal
import threading

from service.intake.read import read


def read_or_die(paths, *more):
    """The file's name says how."""
    path = paths[0]
    tries = path.parents[1] / f"{path.stem}.tries"
    with tries.open("a") as file:
        file.write("x")
    if path.stem == "killed" or (path.stem == "killed-once" and tries.read_text() == "x"):
        os.kill(os.getpid(), signal.SIGKILL)
    if path.stem == "greedy":
        raise MemoryError
    if path.stem == "hanging":
        threading.Event().wait()
    return read(paths, *more)

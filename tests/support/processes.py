"""Forewatch and its peers as real processes."""

import queue
import subprocess
import sys
import threading
from pathlib import Path


class Process:
    """Killed at the end of its block, if it is still there. `lines` is what it has logged so far."""

    def __init__(self, program, *arguments, **options):
        command = [Path(sys.executable).with_name(program), *map(str, arguments)]
        self.popen = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
        )
        self.lines, self._unread = [], queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.popen.kill()
        self.popen.wait()

    def wait_for(self, text, seconds=120):
        """The next line that holds `text`."""
        while (line := self._unread.get(timeout=seconds)) is not None:
            if text in line:
                return line
        raise AssertionError(f"It ended without logging {text!r}:\n{''.join(self.lines)}")

    def stop(self):
        self.popen.terminate()
        code = self.popen.wait(60)
        self._reader.join(10)
        return code

    def _read(self):
        with self.popen.stdout as output:
            for line in output:
                self.lines.append(line)
                self._unread.put(line)
        self._unread.put(None)


def service_in(site):
    (site.folder / "inbox").mkdir(exist_ok=True)
    return Process("forewatch", "run", cwd=site.folder)

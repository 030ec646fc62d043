"""The public name of `map_jobs`: see docs/interface.md."""

from service.runtime.workers import map_jobs

__all__ = ["map_jobs"]

"""How every Numba kernel of this package is compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(function: Kernel) -> Kernel:
    """Compiles on first use, and keeps the result on disk wherever Numba finds a folder to write to."""
    try:
        return cast(Kernel, njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # the installation and the home folder are both read-only
        return cast(Kernel, njit(nogil=True, error_model="numpy")(function))

"""Compiling with numba: once if there is a folder to keep the result in, and never silently."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_ONCE = "It is kept for later fits."
_EVERY_TIME = (
    "No folder can be written to keep it in, so each process compiles again. Set NUMBA_CACHE_DIR "
    "to one that can."
)


def compiled(function: Function) -> Function:
    """For a function that Python calls."""
    try:
        dispatcher, remark = njit(cache=True, nogil=True, **_OPTIONS)(function), _ONCE
    except RuntimeError:  # numba can write neither beside the source nor in the user's cache
        dispatcher, remark = njit(nogil=True, **_OPTIONS)(function), _EVERY_TIME
    event.register("numba:compile", _Announcer(dispatcher, remark))
    return dispatcher


def inner(function: Function) -> Function:
    """For a function that compiled code calls. It may not make arrays; from Python it is plain.

    Most of the time to compile one would go on its bridge from Python, and on counting references.
    """
    return register_jitable(_nrt=False, **_OPTIONS)(function)


class _Announcer(event.Listener):
    def __init__(self, dispatcher: Any, remark: str) -> None:
        self._dispatcher, self._remark = dispatcher, remark

    def on_start(self, event: Any) -> None:
        if event.data["dispatcher"] is self._dispatcher:
            _announce(self._remark)

    def on_end(self, event: Any) -> None:
        pass


@cache
def _announce(remark: str) -> None:
    logging.getLogger(__name__).warning("Compiling a sampler, which takes some seconds. %s", remark)

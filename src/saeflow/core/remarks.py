"""Warnings that arise while input is read, far from the fit or the study that will carry them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from saeflow.core.errors import SaeflowWarning
from saeflow.core.notice import Notice

_GATHERED: ContextVar[list[Notice] | None] = ContextVar("remarks", default=None)


def remark(*notices: Notice) -> None:
    """Hand them to whoever is gathering, or else raise them as Python warnings."""
    gathered = _GATHERED.get()
    for notice in notices:
        if gathered is None:
            warnings.warn(SaeflowWarning(notice), stacklevel=2)
        elif notice not in gathered:
            gathered.append(notice)


@contextmanager
def gathering_remarks() -> Iterator[list[Notice]]:
    """If the block fails, its remarks go on to any outer block, since they may explain why."""
    outer, gathered = _GATHERED.get(), list[Notice]()
    token = _GATHERED.set(gathered)
    try:
        yield gathered
    except Exception:
        if outer is not None:
            outer += [each for each in gathered if each not in outer]
        raise
    finally:
        _GATHERED.reset(token)

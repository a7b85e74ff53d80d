"""Run an estimator's own input checks, and stop before it fits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_active: ContextVar[bool] = ContextVar("dry_run", default=False)


class _InputsPassed(Exception):
    pass


@contextmanager
def dry_run() -> Iterator[None]:
    token = _active.set(True)
    try:
        yield
    except _InputsPassed:
        pass
    finally:
        _active.reset(token)


def inputs_passed() -> None:
    """Every model calls this between checking its input and fitting."""
    if _active.get():
        raise _InputsPassed

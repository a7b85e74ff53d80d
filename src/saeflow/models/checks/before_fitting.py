"""The warnings that a model's checking step has for its fit, without the fit."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import partial
from inspect import ismethod
from typing import Any

from saeflow.core.notice import Notice


def notices_in(step: Any, seen: set[int] | None = None) -> Iterator[Notice]:
    """A step is a function with the checked inputs bound to it, and they hold their warnings."""
    seen = set() if seen is None else seen
    if isinstance(step, Notice):
        yield step
    elif id(step) not in seen:
        seen.add(id(step))
        for part in _parts(step):
            yield from notices_in(part, seen)


def _parts(whole: Any) -> list[Any]:
    if isinstance(whole, partial):
        return [whole.func, *whole.args, *whole.keywords.values()]
    if ismethod(whole):
        return [whole.__self__]
    if is_dataclass(whole) and not isinstance(whole, type):
        return [getattr(whole, each.name) for each in fields(whole)]
    return list(whole) if isinstance(whole, list | tuple) else []

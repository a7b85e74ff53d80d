"""A warning as data: a stable code and typed fields, which also reads as its English text."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pkgutil import iter_modules
from string import Formatter
from typing import Any, ClassVar, dataclass_transform

from saeflow.core import notices
from saeflow.core.errors import counted, listed, readable


class _Wording(Formatter):
    """`{n:#area}` counts a noun, `{codes:@}` names areas, `{x:~}` rounds, and a list is listed."""

    def format_field(self, value: Any, spec: str) -> str:
        if spec.startswith("#"):
            return counted(value, *spec[1:].split("|"))
        if spec == "~":
            return readable(value)
        if spec == "@":
            return f"{'area' if len(value) == 1 else 'areas'} {listed(value)}"
        return listed(value) if isinstance(value, list) else format(value, spec)


@dataclass_transform(kw_only_default=True)
class _TypedFields(str):
    """Tells type checkers that a subclass's annotations are its keyword arguments."""


class Notice(_TypedFields):
    """Each kind is a subclass in `core/notices`. Test `code` or the fields, never the text.

    `part` names the group or period, in a combined fit. `blocks_release` means do not publish, and
    `casts_doubt` that the MSEs are not to be trusted with a grade of reliable. A
    `failed_check` heads the report.
    """

    code: ClassVar[str]
    template: ClassVar[str]
    blocks_release: ClassVar[bool]
    casts_doubt: ClassVar[bool]
    failed_check: ClassVar[bool] = False
    kinds: ClassVar[dict[str, type["Notice"]]] = {}
    part: str = ""

    def __init_subclass__(
        cls, code: str, text: str, blocks_release: bool = False, casts_doubt: bool = False
    ) -> None:
        if code in cls.kinds:
            raise TypeError(f"two notices have the code {code}")
        cls.code, cls.template, cls.blocks_release = code, text, blocks_release
        cls.casts_doubt = casts_doubt or blocks_release
        cls.kinds[code] = cls

    def __new__(cls, **fields: Any) -> "Notice":
        if set(fields) != set(cls.__annotations__):
            raise TypeError(f"{cls.__name__} takes {listed(cls.__annotations__)}")
        notice = super().__new__(cls, _Wording().format(cls.template, **fields))
        vars(notice).update(fields)
        return notice

    @property
    def fields(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "part"}

    def of_part(self, part: str) -> "Notice":
        both = f"{part}, {self.part}" if self.part else part
        return restore(self.record() | {"part": both, "text": f"{part}: {self}"})

    def record(self) -> dict[str, Any]:
        return {"code": self.code, "fields": self.fields, "part": self.part, "text": str(self)}

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (self.record(),)


class Unclassified(Notice, code="unclassified", text="{wording}"):
    """Text with no code, as archives of format 1 hold."""

    wording: str


@cache
def _load_catalogues() -> None:
    for each in iter_modules(notices.__path__):
        import_module(f"{notices.__name__}.{each.name}")


def restore(record: Mapping[str, Any]) -> Notice:
    """A notice from its record, in the words that it was stored with."""
    _load_catalogues()
    notice = str.__new__(Notice.kinds.get(record["code"], Unclassified), record["text"])
    vars(notice).update(record["fields"], part=record["part"])
    return notice


def as_notice(text: str) -> Notice:
    return text if isinstance(text, Notice) else Unclassified(wording=text)

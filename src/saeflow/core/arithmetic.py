"""A user's arithmetic on named quantities, such as `food / (food + nonfood)`. It is never run."""

import ast
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from saeflow.core.errors import InputError, listed, suggestion
from saeflow.numerics.arrays import Array


def _of_one_sign(divisor: Any) -> Array:
    if np.ndim(divisor) < 2:
        return np.asarray(divisor)
    crosses = (divisor.min(axis=1) < 0) & (divisor.max(axis=1) > 0)
    return np.where(crosses[:, None], np.nan, divisor)


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: lambda top, bottom: top / _of_one_sign(bottom),
    ast.Pow: lambda base, power: np.power(np.where(power < 0, _of_one_sign(base), base), power),
    ast.USub: np.negative,
}
_FUNCTIONS = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt}


@dataclass(frozen=True)
class Arithmetic:
    """`quoted` holds the names that were given between backticks, by their stand-ins."""

    text: str
    tree: ast.expr
    quoted: dict[str, str]

    @classmethod
    def parse(cls, text: str, names: Sequence[str]) -> "Arithmetic":
        plain = str(text).strip().replace("^", "**")
        quoted = {f"_quoted_{i}_": n for i, n in enumerate(re.findall("`([^`]+)`", str(text)))}
        stand_ins = iter(quoted)
        plain = re.sub("`[^`]+`", lambda _: next(stand_ins), plain)
        try:
            parsed = cls(text, ast.parse(plain, mode="eval").body, quoted)
            with np.errstate(all="ignore"):
                shape = np.shape(parsed.of(dict.fromkeys(names, np.ones(1))))
        except (SyntaxError, RecursionError, OverflowError):
            raise _unreadable(text) from None
        if not shape:
            raise InputError(f"'{text}' uses no outcome. {suggestion('', names)}")
        return parsed

    def of(self, values: Mapping[str, Array]) -> Array:
        """A row of a matrix is one area's possible values: NaN if a divisor changes sign there."""
        return self._value(self.tree, values)

    def _value(self, node: ast.expr, values: Mapping[str, Array]) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name(id=name):
                if (name := self.quoted.get(name, name)) not in values:
                    hint = suggestion(name, values)
                    raise InputError(f"'{self.text}' uses '{name}', which is no outcome. {hint}")
                return values[name]
            case ast.UnaryOp(op=sign, operand=operand) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._value(operand, values))
            case ast.BinOp(op=sign, left=left, right=right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](self._value(left, values), self._value(right, values))
            case ast.Call(func=ast.Name(id=name), args=[only], keywords=[]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](self._value(only, values))
        raise _unreadable(self.text)


def _unreadable(text: str) -> InputError:
    return InputError(
        f"'{text}' cannot be read. Use the outcomes, numbers, + - * / ^, brackets and "
        f"{listed(_FUNCTIONS)}. Put a name that has spaces or signs between backticks."
    )

"""A condition on a table's rows, such as `age >= 15 and status in [1, 2]`. It runs no code."""

import ast
import operator
import re
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import Any

import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError, suggestion
from saeflow.core.table import Table

_ORDERINGS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_MATCHES = {ast.Eq: False, ast.NotEq: True, ast.In: False, ast.NotIn: True}


@dataclass(frozen=True)
class Condition:
    """`names` maps each name in `tree` to its column, since some are written between backticks."""

    text: str
    tree: ast.expr
    names: dict[str, str]

    @classmethod
    def parse(cls, text: str) -> "Condition":
        quoted = {f"_quoted_{i}_": n for i, n in enumerate(re.findall(r"`([^`]+)`", text))}
        source = reduce(lambda s, pair: s.replace(f"`{pair[1]}`", pair[0]), quoted.items(), text)
        try:
            tree = ast.parse(source.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError):
            raise _unreadable(text) from None
        names = [node.id for node in ast.walk(tree) if isinstance(node, ast.Name)]
        if not names:
            raise _unreadable(text)
        return cls(text, tree, {name: quoted.get(name, name) for name in names})

    @property
    def columns(self) -> list[str]:
        return list(self.names.values())

    def holds(self, table: Table) -> pd.Series:
        """True, false, or missing where a missing value leaves it open."""
        table.require(*self.columns)
        return self._truth(self.tree, table)

    def _truth(self, node: ast.expr, table: Table) -> pd.Series:
        match node:
            case ast.BoolOp(op=joint, values=parts):
                both = operator.and_ if isinstance(joint, ast.And) else operator.or_
                return reduce(both, (self._truth(part, table) for part in parts))
            case ast.UnaryOp(op=ast.Not(), operand=part):
                return ~self._truth(part, table)
            case ast.Compare(left=left, ops=tests, comparators=others):
                pairs = zip(tests, pairwise([left, *others]), strict=True)
                return reduce(operator.and_, (self._compare(t, *p, table) for t, p in pairs))
            case ast.Name():
                return self._number(node, table) != 0
        raise _unreadable(self.text)

    def _compare(self, test: ast.cmpop, left: ast.expr, right: ast.expr, table: Table) -> pd.Series:
        if (
            isinstance(right, ast.Name)
            and not isinstance(left, ast.Name)
            and type(test) in _MATCHES
        ):
            left, right = right, left
        if type(test) in _ORDERINGS and ast.Name in (type(left), type(right)):
            return _ORDERINGS[type(test)](self._number(left, table), self._number(right, table))
        if type(test) not in _MATCHES or not isinstance(left, ast.Name):
            raise _unreadable(self.text)
        if isinstance(right, ast.Name):
            found = self._number(left, table) == self._number(right, table)
        else:
            wanted = right.elts if isinstance(right, ast.List | ast.Tuple) else [right]
            found = among(table, self.names[left.id], [self._literal(each) for each in wanted])
        return ~found if _MATCHES[type(test)] else found

    def _number(self, node: ast.expr, table: Table) -> Any:
        if isinstance(node, ast.Name):
            return pd.Series(table.numbers(self.names[node.id]), dtype="Float64")
        if isinstance(value := self._literal(node), str):
            raise _unreadable(self.text)
        return value

    def _literal(self, node: ast.expr) -> Any:
        try:
            value = ast.literal_eval(node)
        except (ValueError, TypeError):
            value = None
        if not isinstance(value, str | int | float):
            raise _unreadable(self.text)
        return value


def among(table: Table, column: str, wanted: list[Any]) -> pd.Series:
    """Whether each row holds one of these values. A word that no row holds is likely a slip."""
    given = table.frame[column]
    if pd.api.types.is_numeric_dtype(given) and not any(isinstance(w, str) for w in wanted):
        found, missing = given.isin(wanted).to_numpy(), given.isna().to_numpy()
    else:
        text = as_text(given)
        found, missing = text.isin(as_text(wanted)), text.isna()
        for word in as_text(wanted).difference(text):
            hint = suggestion(word, text.dropna().unique())
            table.problems.append(f"{table.source}: '{column}' never holds '{word}'. {hint}")
    return pd.Series(found, dtype="boolean").mask(missing)


def _unreadable(text: str) -> InputError:
    return InputError(
        f"The condition '{text}' cannot be read. Compare columns with numbers or quoted words, by "
        "==, !=, <, <=, >, >= or 'in [...]', and join the comparisons with and, or, not."
    )

"""A condition on a table's rows, such as `age >= 15 and status in [1, 2]`. It runs no code."""

import ast
import operator
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from saeflow.core.codes import as_text
from saeflow.core.errors import InputError, listed, suggestion
from saeflow.core.labels import Column, about, columns_of, describe_columns
from saeflow.core.table import Table
from saeflow.core.words import same_word, truth_of

_ORDERINGS = {ast.Lt: operator.lt, ast.LtE: operator.le, ast.Gt: operator.gt, ast.GtE: operator.ge}
_MATCHES = {ast.Eq: False, ast.NotEq: True, ast.In: False, ast.NotIn: True}
# Ends the name of a column's original, which `as_share` keeps for conditions to read.
_AS_GIVEN = " (as given)"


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
        names = {
            name: column + _AS_GIVEN if column + _AS_GIVEN in table.frame else column
            for name, column in self.names.items()
        }
        return replace(self, names=names)._truth(self.tree, table)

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


def among(table: Table, column: str, wanted: Sequence[Any]) -> pd.Series:
    """Whether each row holds one of these values or labels; missing where it has no answer.

    A word that is neither held nor a label is likely a slip, and joins the table's problems.
    """
    given = table.frame[column]
    said, (position, distinct) = about(given), pd.factorize(given)
    codes, is_numeric = as_text(distinct), pd.api.types.is_numeric_dtype(given)
    words = pd.Index([said.labels.get(code, code) for code in codes], dtype="str")
    folded, found = words.map(same_word), np.zeros(len(codes), dtype=bool)
    truth = truth_of(words[~codes.isin(said.no_answer)].dropna()) or {}
    for value in wanted:
        is_word = isinstance(value, str)
        matched = codes.isin(as_text([value])) if is_word or not is_numeric else distinct == value
        if isinstance(value, bool) and truth:
            matched = np.array([truth.get(word) == value for word in words], dtype=bool)
        elif not matched.any():
            matched = folded == same_word(value)
        is_label = same_word(value) in map(same_word, said.labels.values())
        if not (matched.any() or is_label) and (is_word or not is_numeric):
            hint = suggestion(value, words.dropna())
            table.problems.append(f"{table.source}: '{column}' never holds '{value}'. {hint}")
        found |= matched
    unknown = codes.isna() | (codes.isin(said.no_answer) & ~found)
    held = pd.Series(np.append(found, False)[position], dtype="boolean")
    return held.mask(np.append(unknown, True)[position])


def as_share(table: Table, column: str, counts: Sequence[Any]) -> pd.DataFrame:
    """The table, with 1 in that column for these values or labels and 0 for other answers."""
    table.require(column)
    found = among(table, column, counts).to_numpy(dtype=float, na_value=np.nan)
    if not (found == 1).any() and not table.problems:
        table.problems.append(f"{table.source}: '{column}' never holds {listed(counts)}.")
    table.problems.raise_any()
    frame = table.frame.assign(**{column + _AS_GIVEN: table.frame[column], column: found})
    describe_columns(
        frame,
        columns_of(frame) | {column + _AS_GIVEN: about(table.frame[column]), column: Column()},
    )
    return frame


def _unreadable(text: str) -> InputError:
    return InputError(
        f"The condition '{text}' cannot be read. Compare columns with numbers or quoted words, by "
        "==, !=, <, <=, >, >= or 'in [...]', and join the comparisons with and, or, not."
    )

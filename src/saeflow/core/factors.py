"""Which covariates are factors, and their levels."""

import pandas as pd

from saeflow.core.errors import listed
from saeflow.core.formula import Formula
from saeflow.core.labels import about, categories, codes_in
from saeflow.core.notices.reading import PerhapsFactor, ReadAsFactor
from saeflow.core.remarks import remark
from saeflow.core.table import Table
from saeflow.core.words import UNIT_AFTER, UNIT_BEFORE, same_word
from saeflow.numerics.arrays import Array

# A number with a unit or a footnote's mark, or one that is written as no program would.
_DRESSED_NUMBER = (
    rf"(?i)[-+]?(({UNIT_BEFORE}) ?[-\d.,' ]+|[\d.,' ]+({UNIT_AFTER}))"
    r"|[-<>~(≤≥ ]*\d+[.,]\d+\D{0,20}|\d{1,3}([ ',.]\d{3})+\D{0,20}"
)
# More levels than this, each a number before one and the same word, are amounts.
_MOST_CLASSES = 10


def factor_levels(formula: Formula, table: Table, fitted: Array | None) -> dict[str, list[str]]:
    """The levels that the `fitted` rows hold, for each variable that is a factor."""
    levels, known = {}, len(table.problems)
    for name in formula.variables:
        column, said = table.column(name), about(table.column(name))
        is_numeric = pd.api.types.is_numeric_dtype(column)
        if is_numeric and name in formula.computed:
            if not categories(column):
                table.remark_on_labels(name)
        elif name in formula.factors or is_factor(column):
            levels[name] = list(codes_in(column if fitted is None else column[fitted]))
            _check_spelling(table, name, levels[name])
            if is_numeric and name not in formula.factors:
                values = said.described(levels[name])
                remark(ReadAsFactor(source=table.source, column=name, values=values))
        elif (said.measure == "nominal" or categories(column)) and column.nunique() > 2:
            remark(PerhapsFactor(source=table.source, column=name))
        else:
            table.remark_on_labels(name)
        if name not in (*levels, *formula.computed) and not is_numeric and _is_dressed(column):
            table.problems.append(
                f"{table.source}: '{name}' holds numbers with a unit or mark, such as "
                f"'{column.dropna().iloc[0]}'. Leave the plain numbers; or if they are classes, "
                f"write C({name})."
            )
    if len(table.problems) > known:
        table.problems.raise_any()
    return levels


def is_factor(column: pd.Series) -> bool:
    """Text is a factor, unless it is mostly numbers: then the rest are slips to report.

    So are codes that their file labels as categories. Two of those need only one slope.
    """
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if pd.api.types.is_numeric_dtype(column):
        said, held = about(column), categories(column)
        count = len(held) and len({*held, *said.labels} - ({*said.no_answer} - {*held}))
        return len(held) > 1 and count > 2 and said.measure != "scale"
    distinct = column.dropna().drop_duplicates().astype("str")
    is_text = pd.to_numeric(distinct, errors="coerce").notna().mean() <= 0.5
    return bool(is_text or categories(column)) and not _is_dressed(column)


def _is_dressed(column: pd.Series) -> bool:
    distinct = codes_in(column)
    words = distinct[pd.isna(pd.to_numeric(distinct, errors="coerce"))]
    if len(words) <= len(distinct) / 2 or len(words) < 3:
        return False
    units = words.str.extract(r"^\d+ ?(\D+)$")[0]
    is_one_unit = len(words) > _MOST_CLASSES and units.notna().all() and units.nunique() == 1
    return bool(is_one_unit or words.str.fullmatch(_DRESSED_NUMBER).mean() > 0.7)


def _check_spelling(table: Table, name: str, levels: list[str]) -> None:
    """Single letters may differ by case on purpose; words do not."""
    words = pd.Index([level for level in levels if len(level) > 1], dtype="str")
    plain = [same_word(f"_{word}").rstrip(".") for word in words]
    alike = words[pd.Index(plain).duplicated(keep=False)]
    if len(alike):
        table.problems.append(
            f"{table.source}: '{name}' has the levels {listed(map(repr, alike))}, which look like "
            "one. Spell each level in one way."
        )

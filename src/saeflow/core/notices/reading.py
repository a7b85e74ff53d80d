"""Warnings about how a table or a formula was read."""

from saeflow.core.notice import Notice


class RowsLeftOut(
    Notice,
    code="rows_left_out",
    text="{source}: left out as notes or headings, not data: {rows}.",
):
    source: str
    rows: list[str]


class TotalsLeftOut(
    Notice,
    code="totals_left_out",
    text="{source}: left out as sums of other rows, not areas: {rows}.",
):
    source: str
    rows: list[str]


class PerhapsHeadings(
    Notice,
    code="perhaps_headings",
    text="{source}: there are no figures for {areas:@}, taken as having no sample. Remove any that "
    "is a heading.",
):
    source: str
    areas: list[str]


class PerhapsTotals(
    Notice,
    code="perhaps_totals",
    text="{source}: {areas:@} may be the total of other rows, to judge by its code or variance. "
    "If so, remove it: it is fitted as one area among the rest.",
):
    source: str
    areas: list[str]


class ZerosPerhapsMissing(
    Notice,
    code="zeros_perhaps_missing",
    text="{source}: '{column}' is 0 with no error in {areas:@}, and is fitted as an estimate of 0. "
    "If that means no sample, leave those cells empty.",
):
    source: str
    column: str
    areas: list[str]


class BlankRowsSkipped(
    Notice,
    code="blank_rows_skipped",
    text="{source} has neither an estimate nor a covariate for {areas:@}, so those rows are "
    "skipped.",
):
    source: str
    areas: list[str]


class MissingByLabel(
    Notice,
    code="missing_by_label",
    text="{source}: '{column}' is read as missing where its labels say so: {values}. To keep "
    "those codes, set missing: {{{column}: []}}.",
):
    source: str
    column: str
    values: list[str]


class LabelledValuesAsNumbers(
    Notice,
    code="labelled_values_as_numbers",
    text="{source}: '{column}' holds labelled codes, which are taken as plain numbers: {values}. "
    "List any that mean no answer under missing.",
):
    source: str
    column: str
    values: list[str]


class CategoriesAveraged(
    Notice,
    code="categories_averaged",
    text="{source}: '{column}' holds the categories {values}, and their code numbers are averaged. "
    "For a share, list the categories that count under counts.",
):
    source: str
    column: str
    values: list[str]


class ShareOfYes(
    Notice,
    code="share_of_yes",
    text="{source}: '{column}' holds {values}, so the share of '{counted}' is estimated.",
):
    source: str
    column: str
    values: list[str]
    counted: str


class ReadAsFactor(
    Notice,
    code="read_as_factor",
    text="{source} labels '{column}' as categories ({values}), so each has its own effect. For "
    "one slope, write I({column}).",
):
    source: str
    column: str
    values: list[str]


class PerhapsFactor(
    Notice,
    code="perhaps_factor",
    text="{source} marks '{column}' as nominal or labels its values, but it gets one slope. If its "
    "values are categories, write C({column}); if not, I({column}).",
):
    source: str
    column: str


class LabelsDiffer(
    Notice,
    code="labels_differ",
    text="{source} labels '{column}' otherwise than the survey does ({values}), and its codes are "
    "used as they stand. Check that each means the same in both files.",
):
    source: str
    column: str
    values: list[str]


class UnitDropped(
    Notice,
    code="unit_dropped",
    text="{source}: '{column}' is written with the unit {unit}, and is read as the numbers shown.",
):
    source: str
    column: str
    unit: str


class MarkTakenAsCode(
    Notice,
    code="mark_taken_as_code",
    text="{source}: '{value}' in '{column}' is read as a name like the others there. If it means "
    "missing, set missing: {{{column}: [{value}]}}.",
):
    source: str
    column: str
    value: str


class CodesPerhapsRounded(
    Notice,
    code="codes_perhaps_rounded",
    text="{source}: every code in '{column}' ends in zeros after six digits, as '{example}' does. "
    "A spreadsheet may have rounded them, and so merged some. Check them against the original.",
):
    source: str
    column: str
    example: str


class RsesLikeFractions(
    Notice,
    code="rses_like_fractions",
    text="{source}: '{column}' is read as per cent, so no RSE is above {largest:~}%. If these are "
    "fractions, multiply them by 100.",
):
    source: str
    column: str
    largest: float


class FarValues(
    Notice,
    code="far_values",
    text="{source}: '{column}' is {values} in {areas:@}, while all the rest lie from {low:~} to "
    "{high:~}. A value so far out can decide the fit. Correct a slip, or list a code for no answer "
    "under missing.",
):
    source: str
    column: str
    values: list[str]
    areas: list[str]
    low: float
    high: float


class TermMisleads(
    Notice,
    code="term_misleads",
    text="In the formula, '{term}' {meaning}. For the arithmetic, write I({term}).",
):
    term: str
    meaning: str

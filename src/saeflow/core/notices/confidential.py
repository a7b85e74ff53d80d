"""What a report says in place of warnings that it must not show."""

from saeflow.core.notice import Notice


class WarningsWithheld(
    Notice,
    code="warnings_withheld",
    text="Left out here, for naming only areas with very few records: {warnings:#warning}. Read "
    "the JSON files under results/ before publishing.",
):
    warnings: int

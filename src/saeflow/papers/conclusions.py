"""From the numbers to a verdict on each table, on each of a paper's claims, and on the whole."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from saeflow.core.errors import counted
from saeflow.papers.comparison import EVIDENCE, MATCHES, TOLERANCE, VERDICTS, Comparison

STATUSES = {True: "supported", False: "not supported", None: "cannot be tested"}
_UNNUMBERED = {
    "text": "the numbers in the text",
    "equations": "the fitted equations",
    "significance": "the significant covariates",
}


class Claim(NamedTuple):
    """One of a paper's conclusions, in our words. `holds` is None if it cannot be tested."""

    statement: str
    holds: Any
    tested_on: str
    why: str


def in_words(items: Iterable[Any], none: str = "none") -> str:
    *others, last = [str(item) for item in items] or [none]
    return f"{', '.join(others)} and {last}" if others else last


def percent(value: float) -> str:
    return f"{value:+.0f}%".replace("-", "−")


def tally(statuses: list[str]) -> str:
    return in_words(
        f"{count} {'' if name == STATUSES[None] else 'is ' if count == 1 else 'are '}{name}"
        for name in STATUSES.values()
        if (count := statuses.count(name))
    )


def title_of(table: str) -> str:
    return _UNNUMBERED.get(table, f"Table {table}")


def judge_tables(rows: pd.DataFrame) -> pd.DataFrame:
    """A table has the middle verdict of its numbers that give the most telling evidence."""
    order, judged = list(VERDICTS), []
    for table, every in rows.groupby("table", sort=False):
        computed = every[every["verdict"] != "not computed"]
        tested = computed[computed["verdict"] != "illustrative"]
        part = next(each for each in (tested, computed, every) if len(each))
        evidence = next((kind for kind in EVIDENCE if (part["evidence"] == kind).any()), "")
        verdicts = sorted(part["verdict"][part["evidence"] == evidence], key=order.index)
        judged.append(
            {
                "table": table,
                "evidence": evidence,
                "verdict": verdicts[len(verdicts) // 2],
                "deciding": len(verdicts),
                "exceptions": verdicts.count("differs"),
                "tested": len(tested),
                "differing": int((tested["verdict"] == "differs").sum()),
            }
        )
    return pd.DataFrame(judged)


def conclude(
    comparison: Comparison, claims: list[Claim], in_trial: str, **more: Any
) -> dict[str, Any]:
    """A paper's findings. `in_trial` says how its method did against a known truth."""
    rows = comparison.frame()
    tables = judge_tables(rows)
    status = [STATUSES[None if c.holds is None else bool(c.holds)] for c in claims]
    return {
        "comparison": rows,
        "as_printed": list(comparison.printed.values()),
        "tables": tables,
        "claims": pd.DataFrame(claims).drop(columns="holds").assign(status=status),
        "verdict": [
            _on_the_numbers(tables),
            f"Of the paper's {counted(len(claims), 'conclusion')}, {tally(status)}; {in_trial}.",
        ],
        **more,
    }


def _on_the_numbers(tables: pd.DataFrame) -> str:
    verdict, of_model = tables["verdict"], tables["evidence"] == "model"
    matches, differs = verdict.isin(MATCHES), verdict == "differs"
    confirmed, weak = of_model & matches, verdict == "consistent"
    clauses = [
        (confirmed, "matches", "match", f" within {TOLERANCE:.0%} where a control does not"),
        (weak, "is", "are", " at best consistent, by a check too weak to test the model"),
        (differs, "differs", "differ", ""),
    ]
    if confirmed.any():
        lead = "The model's results reproduce" + " in part" * bool((weak | differs).any())
    elif (of_model & (weak | differs)).any():
        lead = "The model's results are not confirmed"
    else:
        lead = "The model's results cannot be checked"
        clauses += [
            (matches, "follows", "follow", " from arithmetic or data alone"),
            (verdict == "illustrative", "is", "are", " only illustrated, on synthetic data"),
        ]
    said = []
    for chosen, singular, plural, rest in clauses:
        names = list(tables["table"][chosen])
        numbers = [name for name in names if name.isdigit()]
        parts = [f"Table{'s' * (len(numbers) > 1)} {in_words(numbers)}"] * bool(numbers)
        parts += [title_of(name) for name in names if name not in numbers]
        if not names:
            continue
        count, off = tables[["deciding", "exceptions"]][chosen].sum()
        verb = singular if names == numbers[:1] else plural
        exceptions = f" (with {off} of {count} numbers off)" * bool(off and chosen is not differs)
        said.append(f"{in_words(parts)} {verb}{rest}{exceptions}")
    return f"{lead}: {'; '.join(said)}."

"""An outcome's answer in words: what to publish, on what evidence, and how the checks went."""

from dataclasses import dataclass

import pandas as pd

from saeflow.assess.differences import HIGHER, LOWER
from saeflow.models.checks.held_out import GAIN, INTERVALS
from saeflow.models.checks.level import NAME as LEVEL
from saeflow.report.language import Language, marked
from saeflow.report.outcomes import Outcome, Release
from saeflow.report.study_contents import StudyContents

PASSED, FAILED, NOT_RUN = marked("passed"), marked("failed"), marked("not run")
_CHECKS = {
    LEVEL: marked("Agrees with the survey's level"),
    GAIN: marked("No worse than direct estimates"),
    INTERVALS: marked("Intervals hold on unseen data"),
}
_SET_ASIDE = {
    "failed": marked("Set aside for failing a check, or failing to fit: {models}."),
    "doubted": marked("Set aside for doubtful MSEs, or for leaving areas out: {models}."),
    "held_out": marked("Clearly less accurate on held-out clusters: {models}."),
    "untested": marked("Set aside only for being untested on held-out clusters: {models}."),
    "aic": marked("Clearly worse by AIC: {models}."),
}
_STANDINGS = {
    "chosen": marked("chosen"),
    "tied": marked("cannot be told apart"),
    "failed": marked("failed"),
    "doubted": marked("doubtful or incomplete"),
    "held_out": marked("less accurate"),
    "untested": marked("not tested"),
    "aic": marked("worse by AIC"),
}


@dataclass(frozen=True)
class Verdict:
    """`tone` is a callout's."""

    headline: str
    reasons: str
    tone: str


def verdict(outcome: Outcome, say: Language) -> Verdict:
    release, evidence = outcome.chosen, outcome.choice.evidence
    name, own = release.model.name, evidence.loc[release.model.name]
    if outcome.is_blocked:
        why = say("Every model has failed, or failed a check.")
        one = say("The model, a check of it, or a step of its release has failed.")
        return Verdict(say("Do not publish."), why if len(evidence) > 1 else one, "danger")
    if not release.rows["publishable"].any():
        why = say("No area's estimate is precise enough.")
        return Verdict(say("Do not publish."), why, "danger")
    tone, reasons = "good", []
    headlines = say("Ready to publish."), say("Publish model '{model}'.", model=name)
    in_part = say("Publish in part."), say("Publish model '{model}', in part.", model=name)
    warily = say("Publish with caution."), say("Publish model '{model}', with caution.", model=name)
    if release.blocked.any():
        headlines, tone = in_part, "caution"
        reasons.append(
            say("Leave out the groups or periods that failed. Of many, a few fail by chance.")
        )
    elif release.rows["publishable"].mean() < 0.5:
        headlines, tone = in_part, "caution"
        reasons.append(say("Most areas have no estimate that is fit to publish."))
    elif own["trusted"] < 0.5 and any(each.casts_doubt for each in release.warnings):
        headlines, tone = warily, "caution"
        reasons.append(say("The model's MSEs are in doubt: see its warnings."))
    elif own[["level", "held_out"]].isna().all():
        headlines, tone = warily, "caution"
        reasons.append(say("No check could be run on these estimates."))
    reasons.append(_held_out(own, say))
    for standing, template in _SET_ASIDE.items():
        if models := list(evidence.index[evidence["standing"] == standing]):
            reasons.append(say(template, models=models))
    if outcome.choice.tied:
        reasons.append(
            say(
                "The evidence cannot tell it from {models}, so the first in the study is chosen.",
                models=outcome.choice.tied,
            )
        )
    return Verdict(headlines[len(evidence) > 1], " ".join(reasons), tone)


def _held_out(evidence: pd.Series, say: Language) -> str:
    if pd.isna(evidence["held_out"]):
        return say("The model is untested on held-out clusters: its precision is its own claim.")
    if evidence["held_out_lower"] > 0:
        return say(
            "On survey clusters that it had not seen, the model's error is {ratio:.2f} times "
            "that of the direct estimates.",
            ratio=evidence["held_out"],
        )
    # The test cannot tell the error from none, so its point estimate would flatter.
    return say(
        "On survey clusters that it had not seen, the model's error is probably at most "
        "{ratio:.2f} times that of the direct estimates.",
        ratio=evidence["held_out_upper"],
    )


def checks(contents: StudyContents, release: Release) -> dict[str, tuple[str, str]]:
    """Each check's status, and for a fit of several parts in how many."""
    say, found = contents.say, {}
    table = release.fit.tables.get(
        "checks", pd.DataFrame(columns=["diagnostic", "p_value", "concern"])
    )
    for name, title in _CHECKS.items():
        run = table[(table["diagnostic"] == name) & table["p_value"].notna()]
        failed, every = int(run["concern"].sum()), int((table["diagnostic"] == name).sum())
        count = say("{some:,} of {all:,}", some=failed or len(run), all=every)
        status = FAILED if failed else PASSED if len(run) else NOT_RUN
        found[say.word(title)] = status, count * (0 < (failed or len(run)) < every)
    records = [each for each in contents.checks.records if each["model"] == release.model.name]
    verdicts = {each["verdict"] for each in records}
    status = FAILED if "disagrees" in verdicts else PASSED if "agrees" in verdicts else NOT_RUN
    is_recorded = any(each["source"] == "recorded" for each in records)
    found[say("Arithmetic agrees with R")] = status, say("recorded") * is_recorded
    return found


def checks_in_short(contents: StudyContents, release: Release) -> str:
    statuses = pd.Series([status for status, _ in checks(contents, release).values()])
    counts = statuses.value_counts().reindex([FAILED, PASSED, NOT_RUN]).dropna()
    return ", ".join(f"{count:.0f} {contents.say.word(name)}" for name, count in counts.items())


def differing(release: Release, say: Language) -> tuple[int, int, str] | None:
    """How many areas are really higher, and lower, and than what. None if that was not tested."""
    if "verdict" not in release.latest:
        return None
    by = release.stored["basis"]["by"]
    verdicts = release.latest["verdict_within" if by else "verdict"]
    if verdicts.eq("not assessed").all():
        return None
    than = say("their {column}'s average", column=by) if by else say("the region's average")
    return int(verdicts.eq(HIGHER).sum()), int(verdicts.eq(LOWER).sum()), than


def evidence_table(outcome: Outcome, say: Language) -> pd.DataFrame:
    evidence = outcome.choice.evidence
    # The exact gap, less the figures shown, would give those that are withheld.
    withholds = any(each.withholding.direct.any() for each in outcome.releases.values())
    table = {
        marked("Model"): evidence.index,
        marked("Standing"): evidence["standing"].map(_STANDINGS).map(say.word),
        marked("Parts that pass %"): 100 * evidence["passing"],
        marked("Gap to the survey's level %"): evidence["level"].round(0 if withholds else 1),
        marked("Held-out error"): evidence["held_out"],
        marked("Lower 95%"): evidence["held_out_lower"],
        marked("Upper 95%"): evidence["held_out_upper"],
        "AIC": evidence["aic"],
        marked("Median RSE %"): [
            each.fit.estimates["rse"].median() for each in outcome.releases.values()
        ],
    }
    frame = pd.DataFrame(table).dropna(axis=1, how="all").round(2)
    if outcome.is_blocked:
        frame["Standing"] = say.word(FAILED)
    return frame.reset_index(drop=True)

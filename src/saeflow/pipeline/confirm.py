"""The last step of a study: a run that has failures must not end as a success."""

from pathlib import Path

from saeflow.core.errors import Problems
from saeflow.core.notice import restore
from saeflow.io.files import read_json, write_json
from saeflow.pipeline.receipts import broken_links, chain
from saeflow.pipeline.runner import Job
from saeflow.report.study_contents import main_warnings


def confirm_study(job: Job) -> None:
    problems, warnings = Problems(), list[str]()
    # What is only a warning in a user's study must never happen in a bundled one.
    doubts = problems if job.params.bundled else warnings
    for path in map(Path, job.input.fits):
        record = read_json(path)
        for part, reason in record["failures"].items():
            problems.append(f"model {record['model']}{f' ({part})' if part else ''}: {reason}")
        if not record["converged"] and not record["failures"]:
            doubts.append(f"model {record['model']} did not converge. Do not publish it.")
        failed = [each for each in map(restore, record.get("notices", ())) if each.failed_check]
        warnings += [f"model {record['model']}: {each}" for each in failed]
    for path in map(Path, job.input.releases):
        problems += [
            f"model {path.parent.name}: {each}"
            for each in read_json(path / "release.json")["failures"]
        ]
    for path in map(Path, job.input.checks):
        for check in read_json(path)["checks"]:
            name = f"{path.parent.name}: R's {check['package']} ({check['function']})"
            if check["verdict"] == "disagrees":
                doubts.append(f"{name} disagrees with saeflow. See the cross-check in the report.")
            elif (
                check["verdict"] != "agrees"
                and check["source"] != "skipped"
                and job.params.mode in ("live", "record")
            ):
                problems.append(f"{name} is required to run live, and did not. {check['note']}")
    receipts = chain(job.input)
    problems += [f"{each} Run again." for each in broken_links(receipts)]
    problems += [f"Nothing records what {p} was made from." for p in job.input if p not in receipts]
    problems.raise_any()
    used = {path: value for each in receipts.values() for path, value in each["inputs"].items()}
    record = {
        "warnings": warnings,
        "summary": _summary(job, warnings),
        "settings": job.params.settings,
        "inputs": {path: used[path] for path in sorted(used) if path not in receipts},
        "reports": {path: receipts[path]["outputs"][path] for path in job.input.reports},
    }
    write_json(Path(job.output.record), record)


def _summary(job: Job, warnings: list[str]) -> list[str]:
    """What the run ends by saying. A paper has no release to warn of."""
    return main_warnings(job.params.study, "results", most=4) if job.input.releases else warnings

"""Running the command as a user would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = Path(sys.executable).parent
ENVIRONMENT = os.environ | {"PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}"}
WITHOUT_R = ("--config", "crosscheck=recorded")


def run(folder, *command, succeeds=True):
    """What the command printed."""
    done = subprocess.run(
        command,
        cwd=folder,
        env=ENVIRONMENT,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    assert (done.returncode == 0) == succeeds and "Traceback" not in done.stdout, done.stdout[
        -6000:
    ]
    return done.stdout


def planned(output):
    """The log of each job in a dry run, which names its study, model and rule."""
    return set(re.findall(r"^\s+log: logs/(\S+)\.log$", output, re.MULTILINE))


def write_study(folder, tables, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    (folder / "study.yaml").write_text(
        yaml.safe_dump({"name": "trial", "area": "code", **settings})
    )
    return folder / "study.yaml"


def opened(browser, report):
    """The report in an offline browser, once it has been searched for faults."""
    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("request", lambda request: request.url == report.as_uri() or faults.append(request.url))
    page.goto(report.as_uri())
    for target in page.eval_on_selector_all("a", "all => all.map(a => a.getAttribute('href'))"):
        found = (
            page.locator(target).count()
            if target.startswith("#")
            else (report.parent / target).is_file()
        )
        faults += [] if found else [f"broken link: {target}"]
    faults += page.eval_on_selector_all(
        "figure",
        """all => all.filter(f => !f.querySelector('td') && !f.querySelector('img')?.naturalWidth)
                     .map(f => 'missing: ' + f.innerText)""",
    )
    faults += re.findall(
        r"In \[\d*\]|Out\[\d+\]|from saeflow\.|Traceback|\bnan\b|\bNone\b", page.inner_text("body")
    )
    assert not faults, (report.name, faults)
    assert page.locator("h1").count() == 1 and page.locator("figure").count()
    return page

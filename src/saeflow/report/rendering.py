"""Execute a notebook with papermill, and keep its prose and output as one HTML file."""

import html
import json
import os
import re
import sys
import tempfile
from pathlib import Path
from typing import Any

import jinja2
import nbformat
import papermill
from nbconvert import TemplateExporter

from saeflow.io.files import write_text
from saeflow.version import __version__

ASSETS = Path(__file__).with_name("assets")


def render(notebook: Path, report: Path, parameters: dict[str, Any]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        # Our own kernel, so that a user's "python3" kernel cannot bring another environment.
        kernel = Path(scratch, "kernels", "saeflow", "kernel.json")
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        command += ["--HistoryManager.enabled=False", "--log-level=ERROR"]
        write_text(
            kernel, json.dumps({"argv": command, "display_name": "saeflow", "language": "python"})
        )
        os.environ |= {"JUPYTER_PATH": scratch, "IPYTHONDIR": scratch, "MPLBACKEND": "agg"}
        executed = papermill.execute_notebook(
            nbformat.read(notebook, 4), None, parameters, kernel_name="saeflow", progress_bar=False
        )
    for cell in executed.cells:
        if any(
            "text/html" not in each.get("data", ["text/html"]) for each in cell.get("outputs", [])
        ):
            raise TypeError(f"A report shows only HTML, so this cell would be lost: {cell.source}")
    exporter = TemplateExporter(raw_template=(ASSETS / "cells.html").read_text("utf-8"))
    write_text(report, _page(exporter.from_notebook_node(executed)[0]))


def _page(body: str) -> str:
    body = re.sub(r'<a class="anchor-link".*?</a>', "", body)
    sections = [re.sub("<.*?>", "", each) for each in re.findall(r"<h2\b[^>]*>(.*?)</h2>", body)]
    numbers = iter(range(1, len(sections) + 1))
    body = re.sub(r"<h2\b[^>]*>", lambda _: f'<h2 id="section-{next(numbers)}">', body)
    title = re.search(r"<h1\b[^>]*>(.*?)</h1>", body)
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(ASSETS), autoescape=True)
    return environment.get_template("page.html").render(
        title=html.unescape(title[1]) if title else "saeflow",
        sections=[html.unescape(each) for each in sections],
        body=body,
        version=__version__,
    )

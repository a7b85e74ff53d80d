"""Execute a notebook with papermill, and keep its prose and output as one HTML file."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbconvert import TemplateExporter

from saeflow.io.files import write_text
from saeflow.report.html_page import ASSETS, whole_page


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
    write_text(report, whole_page(exporter.from_notebook_node(executed)[0]))

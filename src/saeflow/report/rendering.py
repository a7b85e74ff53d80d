"""Execute a notebook with papermill, and keep its prose and output as one HTML file."""

import ast
import os
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbconvert import TemplateExporter
from papermill.engines import Engine, papermill_engines

from saeflow.io.files import write_text
from saeflow.report.html_page import ASSETS, whole_page


class InProcess(Engine):
    """Runs the cells here. A kernel would import everything again, which takes seconds."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **_: Any) -> None:
        namespace: dict[str, Any] = {}
        for index, cell in enumerate(nb_man.nb.cells):
            nb_man.cell_start(cell, index)
            if cell.cell_type == "code":
                cell.outputs = _outputs(_value_of(cell.source, namespace), cell.source)
            nb_man.cell_complete(cell, index)


def _value_of(source: str, namespace: dict[str, Any]) -> Any:
    """As in Jupyter: that of the last line, if it is an expression."""
    module = ast.parse(source)
    last = module.body[-1] if module.body else None
    if not isinstance(last, ast.Expr):
        return exec(compile(module, "<cell>", "exec"), namespace)
    module.body.pop()
    exec(compile(module, "<cell>", "exec"), namespace)
    return eval(compile(ast.Expression(last.value), "<cell>", "eval"), namespace)


def _outputs(value: Any, source: str) -> list[Any]:
    if value is None:
        return []
    if not hasattr(value, "_repr_html_"):
        raise TypeError(f"A report shows only HTML, so this cell would be lost: {source}")
    return [nbformat.v4.new_output("display_data", {"text/html": value._repr_html_()})]


papermill_engines.register("saeflow", InProcess)


def render(notebook: Path, report: Path, parameters: dict[str, Any]) -> None:
    os.environ["MPLBACKEND"] = "agg"
    executed = papermill.execute_notebook(
        nbformat.read(notebook, 4),
        None,
        parameters,
        engine_name="saeflow",
        kernel_name="python3",
        progress_bar=False,
    )
    exporter = TemplateExporter(raw_template=(ASSETS / "cells.html").read_text("utf-8"))
    write_text(report, whole_page(exporter.from_notebook_node(executed)[0]))

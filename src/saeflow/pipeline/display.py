"""One progress display, in place of Snakemake's account of every job."""

import logging
import sys
from typing import Any

# Snakemake says this before it has read the workflow.
_PREAMBLE = "Assuming unrestricted shared filesystem"
_is_brief = False


def be_brief() -> None:
    """Asked for by `saeflow run`. Bare `snakemake` keeps its own output."""
    global _is_brief
    _is_brief = True
    logging.getLogger("snakemake.logging").addFilter(
        lambda record: not str(record.msg).startswith(_PREAMBLE)
    )


class Display(logging.Handler):
    """`errors` keeps what Snakemake itself complained of, for a run that saeflow cannot explain."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []
        self.is_shown = False
        self._bar: Any = None
        self._quarters = 0

    def take_over(self) -> None:
        logger = logging.getLogger("snakemake.logging")
        own = [each for each in logger.handlers if each.name == "DefaultStreamHandler"]
        if _is_brief and own:
            self.is_shown = True
            own[0].setLevel(logging.CRITICAL + 1)
            logger.addHandler(self)

    def begin(self, total: int) -> None:
        if not self.is_shown:
            return
        if not total:
            print("Nothing to be done: the results follow from today's inputs.", file=sys.stderr)
        elif sys.stderr.isatty():
            from rich import progress
            from rich.console import Console

            self._bar = progress.Progress(
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeElapsedColumn(),
                progress.TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                transient=True,
            )
            self._task = self._bar.add_task("", total=total)
            self._bar.start()
        else:
            print(f"Running {total:,} steps.", file=sys.stderr, flush=True)

    def emit(self, record: logging.LogRecord) -> None:
        event: Any = vars(record)
        if record.levelno >= logging.ERROR and record.getMessage().strip():
            self.errors.append(record.getMessage().strip())
        elif event.get("event") == "job_info" and self._bar:
            wildcards = dict(event.get("wildcards") or {}).values()
            label = " ".join([event["rule_name"].replace("_", " "), *wildcards])
            self._bar.update(self._task, description=label)
        elif event.get("event") == "progress":
            self._advance(event["done"], event["total"])

    def _advance(self, done: int, total: int) -> None:
        if self._bar:
            self._bar.update(self._task, completed=done)
        elif total >= 40 and self._quarters < 4 * done // total < 4:
            self._quarters = 4 * done // total
            print(f"{done:,} of {total:,} steps are done.", file=sys.stderr, flush=True)

    def end(self) -> None:
        if self._bar:
            self._bar.stop()

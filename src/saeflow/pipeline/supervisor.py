"""Holds Snakemake to one promise: a run that exits 0 leaves results that follow from its inputs.

Snakemake goes by file times and its own records, and its hooks are skipped in a module and when it
finds nothing to do. So this wraps two of its methods: `Workflow.execute`, and `DAG.update_needrun`.
"""

import os
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from snakemake.dag import DAG
from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from saeflow.core.errors import InputError, listed
from saeflow.io.files import read_json
from saeflow.pipeline import folder, runner
from saeflow.pipeline.display import Display
from saeflow.pipeline.ending import Ending
from saeflow.pipeline.plans.run import Run
from saeflow.pipeline.receipts import Work, broken_links, chain, receipt_of
from saeflow.pipeline.steps import STEPS
from saeflow.pipeline.workers import Workers

_MOST_FORKS = 16


def supervise(workflow: Any, config: dict[str, Any]) -> tuple[Run, Callable[..., None]]:
    """The plan of the run, and the function that its rules call."""
    # No file that lies beside a study is ever imported, here or in a job.
    os.environ["PYTHONSAFEPATH"] = "1"
    if workflow.modifier.is_main_snakefile():
        sys.path[:] = [each for each in sys.path if Path(each).resolve() != Path.cwd()]
    try:
        plan = Run(config)
    except InputError as error:
        if isinstance(config.get("study"), str) and not workflow.output_settings.dryrun:
            with suppress(OSError):
                folder.withdraw_confirmations(Path(config["study"]))
        runner.stop(error)
    # A workflow may take this one as a module several times, for several studies.
    if not hasattr(workflow, "saeflow"):
        workflow.saeflow = Supervisor(workflow)
    workflow.saeflow.plans.append(plan)
    return plan, workflow.saeflow.run_job


def _is_ours(rule: Any) -> bool:
    step = rule.params.get("step")
    return isinstance(step, str) and step in STEPS


class Supervisor:
    def __init__(self, workflow: Any) -> None:
        self.workflow, self.plans = workflow, list[Run]()
        self.workers, self.display, self.ending = Workers(), Display(), Ending()
        self._examined: set[Any] = set()
        self._is_leading, self._began = False, time.time()
        execute, update_needrun = workflow.execute, DAG.update_needrun

        async def by_content(dag: Any, *arguments: Any, **options: Any) -> None:
            await update_needrun(dag, *arguments, **options)
            if dag.workflow is workflow and workflow.is_main_process:
                is_first = not self._examined
                if self._force_what_is_stale(dag):
                    await update_needrun(dag)
                if is_first and self._is_leading:
                    self._make_room()

        DAG.update_needrun = by_content
        workflow.execute = lambda **options: self._execute(execute, options)

    def run_job(self, input: Any, output: Any, params: Any, wildcards: Any, log: Any) -> None:
        job = SimpleNamespace(
            input=input, output=output, params=params, wildcards=wildcards, log=log
        )
        work = Work.of(job)
        work.void()
        basis = work.basis()
        outcome = self.workers.run(job)
        if outcome.problems:
            self.ending.problems += outcome.problems
            raise WorkflowError("\n".join(outcome.problems))
        work.sign(basis, outcome.failures)

    def _jobs(self) -> list[Any]:
        dag = self.workflow.dag
        return [] if dag is None else [job for job in dag.jobs if _is_ours(job.rule)]

    def _force_what_is_stale(self, dag: Any) -> bool:
        jobs = [job for job in self._jobs() if job not in self._examined]
        self._examined.update(dag.jobs)
        if any(not job.log[0].startswith("logs/") for job in jobs):
            runner.stop(InputError("saeflow's rules take no prefix. Use workdir instead."))
        kept = [job for job in jobs if not dag.needrun(job) and not dag.finished(job)]
        stale = {job: why for job in kept if (why := Work.of(job).why_stale())}
        for job, why in stale.items():
            logger.info(f"{job.output[0]} is out of date: {why}.")
            dag.forcefiles.update(job.output)
        return bool(stale)

    def _execute(self, execute: Callable[..., Any], options: dict[str, Any]) -> Any:
        workflow, executor = self.workflow, options["executor_plugin"].common_settings
        if executor.dryrun_exec or executor.touch_exec:
            return execute(**options)
        # Otherwise Snakemake starts a copy of itself for each job. Others' rules may need that.
        if all(_is_ours(rule) or not rule.is_run for rule in workflow.rules):
            workflow.execution_settings.use_threads = True
        if executor.local_exec:
            # The limit spares a cluster's queue. Here its timers only multiply the scheduling.
            workflow.scheduling_settings.max_jobs_per_timespan = None
        if not workflow.is_main_process:
            self.workers.fork(1)
        elif executor.local_exec and workflow.execution_settings.use_threads:
            self.workers.fork(min(workflow.resource_settings.cores or 1, _MOST_FORKS))
        try:
            return self._lead(execute, options) if workflow.is_main_process else execute(**options)
        finally:
            self.workers.end()

    def _lead(self, execute: Callable[..., Any], options: dict[str, Any]) -> None:
        try:
            folder.check_replaceable(folder.SUPERSEDED)
            self._lock = folder.lock()
            for plan in self.plans:
                if plan.settings.study is not None:
                    folder.claim_name(next(iter(plan.studies)), plan.settings.study)
        except (InputError, OSError) as error:
            runner.stop(_explained(error))
        self._is_leading = True
        self.display.take_over()
        try:
            execute(**options)
        except Exception as error:
            if not self.ending.problems:
                self.ending.problems += self._unexplained(error)
        else:
            self._verify()
        finally:
            self.display.end()
        self._conclude()

    def _make_room(self) -> None:
        """Nothing that is about to be outdated may pass for current, and nothing is lost."""
        dag = self.workflow.dag
        due = [job for job in self._jobs() if dag.needrun(job)]
        old = [path for job in due for path in Work.of(job).altered()]
        try:
            for plan in self.plans:
                for name in plan.studies:
                    if any(job.wildcards.get("study") == name for job in due):
                        folder.confirmation(name).unlink(missing_ok=True)
                    folder.remove_scraps(name)
                    old += plan.leftovers(name)
            for path in (Path(each) for job in due for each in job.output):
                folder.check_replaceable(path)
            if old := [path for path in old if path.exists()]:
                place = folder.set_aside(old)
                self.ending.notes.append(f"Moved to {place}, as superseded: {listed(old, 4)}")
        except (InputError, OSError) as error:
            runner.stop(_explained(error))
        self.workflow.iocache.clear()
        self.display.begin(len(dag))

    def _unexplained(self, error: Exception) -> list[str]:
        if isinstance(error, OSError):
            return [runner.refusal(error)]
        if not self.display.is_shown and not self._examined:
            raise error
        # A job on a cluster leaves its problems in its log alone.
        logs = [Path(job.log[0]) for job in self._jobs()]
        logs = [log for log in logs if log.exists() and log.stat().st_mtime >= self._began]
        told = [each for log in logs for each in runner.problems_in(log)]
        return told or [str(error).strip(), *self.display.errors]

    def _verify(self) -> None:
        """A file may have been replaced while the run went on."""
        if self.workflow.remote_execution_settings.immediate_submit:
            return
        for job in self._jobs():
            if why := Work.of(job).why_stale():
                self.ending.problems.append(
                    f"{job.output[0]} went out of date during the run: {why}. Run again."
                )

    def _conclude(self) -> None:
        ending, dag = self.ending, self.workflow.dag
        done = [job for job in self._jobs() if dag.finished(job) or not dag.needrun(job)]
        stored = [each for job in done for each in Work.of(job).receipt.get("failures", ())]
        ending.problems[:0] = stored
        current = {str(path) for job in done for path in job.output}
        for plan in self.plans:
            for name in plan.studies:
                self._conclude_study(plan, name, current)
        reports = sorted(path for path in current if path.startswith("reports/"))
        ending.reports = [path for path in reports if "index" in path] or reports
        ending.say(self.display.is_shown)
        if ending.problems:
            sys.exit(1)

    def _conclude_study(self, plan: Run, name: str, current: set[str]) -> None:
        confirmation = folder.confirmation(name)
        asked = confirmation.as_posix() in current
        holds = asked or plan.still_confirms(name, confirmation)
        failed = self.ending.problems and name not in plan.papers and self._examined
        if failed or not holds:
            confirmation.unlink(missing_ok=True)
        elif asked and name not in plan.papers:
            self.ending.warnings += read_json(confirmation)["summary"]
        if not confirmation.exists():
            others = [each for each in plan.reports(name) if each not in current]
            self.ending.outdated += [
                each
                for each in others
                if Path(each).exists()
                and (failed or not receipt_of(each) or any(broken_links(chain([each]))))
            ]


def _explained(error: InputError | OSError) -> InputError:
    return error if isinstance(error, InputError) else InputError(runner.refusal(error))

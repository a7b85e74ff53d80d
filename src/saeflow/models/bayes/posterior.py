"""Running chains, judging whether their draws suffice, and turning those into a Fit."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ClassVar, Literal, Protocol

import numpy as np
import pandas as pd

from saeflow.core.errors import check_count
from saeflow.core.fit import Fit
from saeflow.core.notice import Notice
from saeflow.core.notices.model import ChainsNotMixed, PredictiveMisfit
from saeflow.core.notices.space import TooFewDraws
from saeflow.core.progress import progress_bar
from saeflow.models.area.data import AreaData
from saeflow.models.model import Arguments, FitStep
from saeflow.numerics.arrays import Array, chunks
from saeflow.numerics.joint_error import JointError
from saeflow.numerics.prediction import Prediction

Priors = Literal["weak", "published"]

RHAT_LIMIT = 1.01
LEAST_ESS = 400
_SEGMENT = 100
_KEPT_FOR_CHECKS = 1000


class Chain(Protocol):
    def advance(self, count: int, thin: int, warming: bool) -> dict[str, Array]: ...


@dataclass(frozen=True)
class Run:
    """Each chain keeps `draws` draws, `thin` sweeps apart, after discarding `warmup` such draws."""

    method: ClassVar[str] = "MCMC"
    settings: ClassVar[tuple[str, ...]] = ("chains", "draws", "warmup", "thin", "seed")
    shortfall: ClassVar[str] = "THE CHAINS HAVE NOT MIXED"

    chains: int
    draws: int
    warmup: int
    thin: int
    seed: int
    threads: int
    progress: bool | None

    def __post_init__(self) -> None:
        least = {"chains": 2, "draws": 10, "warmup": 0, "thin": 1, "threads": 1}
        for name, value in least.items():
            check_count(name, getattr(self, name), value)

    def generator(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])

    def sample(self, start: Callable[[np.random.Generator], Chain]) -> dict[str, Array]:
        """Each chain has its own stream of random numbers, so threads do not change the draws."""
        total = self.chains * (self.warmup + self.draws)

        def run(index: int) -> list[dict[str, Array]]:
            chain, kept = start(self.generator(index)), []
            for count, warming in ((self.warmup, True), (self.draws, False)):
                for part in chunks(count, 1, _SEGMENT):
                    draws = chain.advance(part.stop - part.start, self.thin, warming)
                    kept += [] if warming else [draws]
                    bar.update(part.stop - part.start)
            return kept

        with (
            progress_bar(total, "Sampling", self.progress) as bar,
            ThreadPoolExecutor(self.threads) as pool,
        ):
            runs = list(pool.map(run, range(self.chains)))
        return {
            name: np.stack([np.concatenate([part[name] for part in parts]) for parts in runs])
            for name in runs[0][0]
        }

    def subset(self, draws: Array) -> Array:
        """Evenly spaced draws from all the chains, a row each."""
        flat = draws.reshape(-1, *draws.shape[2:])
        return flat[:: max(1, len(flat) // _KEPT_FOR_CHECKS)]

    def diagnose(self, values: Array) -> dict[str, Array]:
        """Rank-normalised R-hat, and bulk and tail ESS. `values` is (scalar, chain, draw)."""
        from arviz_stats.base import array_stats

        return {
            "r_hat": array_stats.rhat(values, method="rank"),
            "ess_bulk": array_stats.ess(values, method="bulk"),
            "ess_tail": array_stats.ess(values, method="tail", prob=(0.05, 0.95)),
        }

    def failures(self, table: pd.DataFrame) -> list[Notice]:
        return mixing_warnings(table)


class IndependentRun(Run):
    """Independent draws, in the shape of chains. Each counts in full, and none needs to mix."""

    method = "adaptive quadrature, with independent draws"
    settings = ("chains", "draws", "seed")
    shortfall = "TOO FEW DRAWS"

    def diagnose(self, values: Array) -> dict[str, Array]:
        """The plain R-hat, since ranking every area's draws would take longer than the fit."""
        within = values.var(axis=2, ddof=1).mean(axis=1)
        between = values.mean(axis=2).var(axis=1, ddof=1)
        count = np.full(len(values), float(self.chains * self.draws))
        r_hat = np.sqrt(1 - 1 / self.draws + between / np.maximum(within, 1e-300))
        return {"r_hat": r_hat, "ess_bulk": count, "ess_tail": count}

    def failures(self, table: pd.DataFrame) -> list[Notice]:
        count = self.chains * self.draws
        return [TooFewDraws(draws=count, least=LEAST_ESS)] if count < LEAST_ESS else []


def persistent(check: Callable[Arguments, FitStep]) -> Callable[Arguments, FitStep]:
    """Unless the caller set their length, chains that have not mixed get one longer run."""

    @wraps(check)
    def checked(*arguments: Arguments.args, **options: Arguments.kwargs) -> FitStep:
        first = check(*arguments, **options)

        def fit() -> Fit:
            result = first()
            if result.converged or {"draws", "thin"} & set(options):
                return result
            options.update(seed=result.details["seed"], thin=4 * result.details["thin"])
            return check(*arguments, **options)()

        return fit

    return checked


def rounded(values: Array) -> Array:
    """To seven digits, so that a change of unit or row order gives the sampler identical input."""
    return np.round(values, 12).astype(np.float32).astype(float)


def convergence_table(
    run: Run, draws: Mapping[str, Array], labels: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    """A row for every scalar in `draws`."""
    tables = []
    for name, values in draws.items():
        values = values.reshape(*values.shape[:2], -1).transpose(2, 0, 1)
        names = [f"{name}[{each}]" for each in labels[name]] if name in labels else [name]
        columns = {
            "parameter": names,
            "mean": values.mean(axis=(1, 2)),
            "sd": values.std(axis=(1, 2), ddof=1),
            **run.diagnose(values),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def mixing_warnings(table: pd.DataFrame) -> list[Notice]:
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False).fillna(0)
    r_hat = table["r_hat"].fillna(np.inf)
    poor = ~((r_hat < RHAT_LIMIT) & (ess > LEAST_ESS))
    if not poor.any():
        return []
    return [
        ChainsNotMixed(
            failed=int(poor.sum()),
            r_hat=float(r_hat.max()),
            r_hat_of=table["parameter"][r_hat.idxmax()],
            r_hat_limit=RHAT_LIMIT,
            ess=float(ess.min()),
            ess_of=table["parameter"][ess.idxmin()],
            least_ess=LEAST_ESS,
        )
    ]


def predictive_checks(y: Array, replicated: Array, mean: Array, sd: Array) -> pd.DataFrame:
    """How often data replicated from a draw exceed the real data, on several statistics."""

    def statistics(values: Array) -> dict[str, Array]:
        values = np.broadcast_to(values, replicated.shape)
        residual = (values - mean) / sd
        return {
            "chi-square of residuals": np.mean(residual**2, axis=1),
            "skewness of residuals": np.mean(residual**2 * residual, axis=1),
            "standard deviation": values.std(axis=1),
            "minimum": values.min(axis=1),
            "maximum": values.max(axis=1),
        }

    real, simulated = statistics(y), statistics(replicated)
    return pd.DataFrame(
        {
            "statistic": list(real),
            "observed": [real[name].mean() for name in real],
            "replicated": [simulated[name].mean() for name in real],
            "p_value": [np.mean(simulated[name] >= real[name]) for name in real],
        }
    )


def bayesian_fit(
    model: str,
    areas: AreaData,
    run: Run,
    draws: dict[str, Array],
    target: Array,
    checks: pd.DataFrame,
    *,
    effect_variance: Any,
    details: Mapping[str, Any],
    labels: Mapping[str, Sequence[str]] | None = None,
    warnings: Sequence[Notice] = (),
    notes: Mapping[str, Array] | None = None,
) -> Fit:
    """`beta`, `theta`, the `sigma2` draws and the `target` come on the working scale."""
    scaling, working_beta = areas.scaling, draws["beta"].reshape(-1, areas.x.shape[1])
    mean, variance = target.mean(axis=(0, 1)), target.var(axis=(0, 1), ddof=1)
    estimate = areas.transform.back(areas.to_model_scale(target))
    prediction = Prediction(
        mean,
        variance,
        working_beta.mean(axis=0),
        np.atleast_2d(np.cov(working_beta.T)),
        # The derivative of a posterior mean in its own datum is this ratio of variances.
        np.clip(np.nan_to_num(variance / areas.psi), 0, 1),
        JointError.from_errors(run.subset(estimate) - estimate.mean(axis=(0, 1))),
    )
    scalars = {k: v for k, v in draws.items() if k in ("rho", "skewness") or "sigma2" in k}
    draws = draws | {k: scaling.unit**2 * v for k, v in scalars.items() if "sigma2" in k}
    draws["beta"] = scaling.offset + scaling.unit * draws["beta"] @ scaling.basis.T
    same = target is draws["theta"]
    draws["theta"] = areas.to_model_scale(draws["theta"])
    cells = areas.table.labels()
    labels = {"beta": areas.design.names, "theta": cells, "estimate": cells, **(labels or {})}
    table = convergence_table(run, draws if same else draws | {"estimate": estimate}, labels)
    failures = run.failures(table)
    misfit = checks["statistic"][(checks["p_value"] - 0.5).abs() > 0.49]
    if len(misfit):
        warnings = [*warnings, PredictiveMisfit(statistics=list(misfit))]
    settings = {name: getattr(run, name) for name in run.settings}
    fit = areas.finish(
        model,
        prediction,
        {name: values.mean() for name, values in scalars.items()},
        converged=not failures,
        effect_variance=effect_variance,
        details={"method": run.method, "mse_method": "posterior variance", **details, **settings},
        warnings=[*failures, *warnings],
        notes={run.shortfall: np.full(len(mean), bool(failures)), **(notes or {})},
        draws=estimate.reshape(-1, len(mean)),
    )
    lower, upper = np.quantile(draws["beta"], [0.025, 0.975], axis=(0, 1))
    return replace(
        fit,
        coefficients=fit.coefficients.assign(lower=lower, upper=upper),
        tables={"convergence": table, "predictive_checks": checks},
        draws=draws | {"estimate": estimate},
    )

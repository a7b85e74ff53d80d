"""The application's parameters, and Tables 4 and 5, against the print."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saeflow.core.seeds import derive_seed
from saeflow.numerics.arrays import Array
from saeflow.papers.comparison import FEWEST_RECORDS, Check, Comparison, Materials
from saeflow.papers.regions import names_of
from saeflow.papers.tanur import procedures
from saeflow.papers.tanur.bootstrap import bootstrap
from saeflow.papers.tanur.procedures import Samples
from saeflow.papers.tanur.simulation import OURS, PAPERS_TWO

PROVINCE, SEPTEMBER = "West Java", "September sample mean"
RUNS = 200
_DATA = Check("source_data", "data")
_IN_ORDER = ("ρ", "σ²u", "σ²y")


class Application:
    """`districts` has each estimate, by name, and a last row for the province."""

    def __init__(self, materials: Materials) -> None:
        inputs, self._names = materials.inputs, names_of(materials.inputs)
        records = inputs["households"]
        march = records[records["period"] == 1].groupby("code")
        self._samples = samples = Samples(
            records["log_y"].to_numpy()[None],
            records[["x1", "x2"]].to_numpy().T[None],
            march["w"].first().to_numpy(),
            march.size().to_numpy(),
        )
        self._found = found = procedures.variance_components(samples)
        self._rng = np.random.default_rng(derive_seed("tanur", "application"))
        # The moments fix neither the order of the records nor their spread in rupiah.
        self._of_records = "stand_in" if inputs["synthetic"] else "source_data"
        self._shown = np.where(samples.n < FEWEST_RECORDS, np.nan, 1)

        ours = materials.results.fit("empirical_best").estimates.query("period == '2'")
        ours = ours.set_index("area").loc[self._names.index]
        predictors = procedures.sae_ar1_me(samples, found), procedures.sae_ar1(samples, found)
        columns = {
            SEPTEMBER: ours["direct"] * self._shown,
            "March direct": np.exp(samples.w),
            **{
                name: samples.district_means(each.fitted(samples))[0]
                for name, each in zip(PAPERS_TWO, predictors, strict=True)
            },
            OURS: ours["estimate"],
        }
        table = pd.DataFrame(columns)
        people = pd.read_csv(materials.data / "people.csv", dtype={"code": str}, index_col="code")
        weights = table.notna().mul(people["people"], axis=0)
        # Equation 30.
        table.loc[PROVINCE] = (table * weights).sum() / weights.sum()
        self.districts = table.assign(**{"Its RSE %": ours["rse"]}).rename(self._names)

    def add_parameters(self, comparison: Comparison) -> None:
        samples = self._samples
        shuffled = replace(samples, log_y=self._rng.permuted(samples.log_y, axis=1))
        ours, control = _parameters(samples), _parameters(shuffled)
        check = Check("source_data", "model", "the outcomes shuffled over the records")
        for name, value in ours.items():
            own = check
            if name in _IN_ORDER:
                own = replace(
                    check, basis=self._of_records, note="Depends on the order of the rows."
                )
            elif name == "σ²v + σ²w":
                own = replace(check, cause="The paper prints the rounded parts of this sum.")
            elif name == "σ²y given the effects":
                own = replace(check, note="It rests on the paper's split of σ²v + σ²w.")
            comparison.add("text", name, "Estimate", value, own, control[name])
        means = {"Mean of log y": samples.district_means(samples.log_y), "Mean of w": samples.w}
        over_districts = replace(_DATA, note="A plain mean over the districts.")
        comparison.add_column(
            "text", "Estimate", {k: v.mean() for k, v in means.items()}, over_districts
        )

    def add_table_4(self, comparison: Comparison) -> None:
        table, march = self.districts, self.districts["March direct"]
        note = "The province is weighted by the districts' people (equation 30)."
        for name in PAPERS_TWO:
            check = Check("source_data", "model", "September's sample means", note=note)
            comparison.add_column(4, name, table[name], check, table[SEPTEMBER])
        given = replace(_DATA, note="The March column is an input, w, passed through.")
        comparison.add_column(4, "March direct", march.drop(PROVINCE), given)
        misplaced = replace(_DATA, cause="Under March, the province row has September's figure.")
        comparison.add(4, PROVINCE, "March direct", march[PROVINCE], misplaced)
        weighted = replace(_DATA, note="By equation 30, from the districts' direct estimates.")
        comparison.add("text", "West Java in March", "Direct", march[PROVINCE], weighted)
        why = "It comes from September's households, which the paper's file does not hold."
        comparison.quote("text", "West Java in September", "Direct", why)

    def add_table_5(self, comparison: Comparison) -> pd.DataFrame:
        """Returns each predictor's mean bootstrap SD, and the divisor of its CVs."""
        samples, rows = self._samples, self.districts.index
        why = "The paper's file does not mark which subdistricts were recorded in September."
        comparison.quote(5, None, "Subdistricts recorded, %", why)
        march = np.exp(samples.w)
        squares = samples.cell_sums((np.exp(samples.log_y[0]) - march[samples.district]) ** 2)[0]
        deviation = np.sqrt(squares / samples.n) * self._shown
        note = (
            "The direct SD is the spread of March's subdistricts about the district's estimate "
            "(inferred), and so is not that estimate's error."
        )
        for column, values in (("Direct SD", deviation), ("Direct CV", 100 * deviation / march)):
            check = Check(self._of_records, "data", note=note)
            comparison.add_column(5, column, pd.Series(_with_mean(values), rows), check)

        note = (
            f"The model columns are medians of {RUNS} runs of the authors' bootstrap, judged by "
            "their 95% range. Their CVs divide by one constant, not by each district's estimate."
        )
        check = Check("source_data", "model", "our districts, shuffled", note=note)
        runs = [bootstrap(samples, self._found, self._rng) for _ in range(RUNS)]
        others, summary = self._rng.permutation(len(rows)), {}
        for name, own in zip(PAPERS_TWO, zip(*runs, strict=True), strict=True):
            sd = np.array([_with_mean(run.deviation) for run in own])
            divisor = np.array([[run.divisor] for run in own])
            for column, values in ((f"{name} SD", sd), (f"{name} CV", 100 * sd / divisor)):
                low, middle, high = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
                for i, j in enumerate(others):
                    spreads = (low[i], high[i]), (low[j], high[j])
                    comparison.add(5, rows[i], column, middle[i], check, middle[j], *spreads)
            summary[name] = {"sd": np.median(sd[:, -1]), "divisor": divisor.mean()}
        return pd.DataFrame(summary)


def _with_mean(values: Array) -> Array:
    """Table 5's province row is the plain mean of its districts."""
    return np.append(values, np.nanmean(values))


def _parameters(samples: Samples) -> dict[str, float]:
    found = procedures.variance_components(samples)
    noisy, rho = (
        procedures.sae_ar1_me(samples, found),
        procedures.residual_slope(found.residuals[0]),
    )
    spread, over_time = noisy.alpha**2 * found.of_w, found.period / (1 - rho**2)
    values = {
        "σ²v + σ²w": found.area + found.of_w,
        "σ²e": found.unit,
        "σ²ε": found.period,
        "α": noisy.alpha,
        **{f"β{index}": noisy.beta[:, index] for index in range(3)},
        "σ²y given the effects": spread + found.unit,
        "σ²u": over_time,
        "σ²y": spread + found.area + over_time + found.unit,
    }
    return {name: float(value[0]) for name, value in values.items()} | {"ρ": rho}

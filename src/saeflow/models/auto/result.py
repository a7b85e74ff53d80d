"""One period's Fit: the estimates, what was chosen, and how the checks went."""

from collections.abc import Sequence

import numpy as np

from saeflow.core.estimates import estimates_table
from saeflow.core.fit import Fit
from saeflow.core.notice import Notice
from saeflow.core.notices.model import (
    CandidatesSetAside,
    CovariatesOutOfReach,
    FewAreas,
    NotConverged,
)
from saeflow.models.area.data import NO_SAMPLE
from saeflow.models.area.mixed import INTEGRATED
from saeflow.models.auto.area_route import AreaRoute
from saeflow.models.auto.outcomes import Estimates
from saeflow.models.checks.findings import Finding, with_findings
from saeflow.models.checks.level import check_level
from saeflow.survey.direct import estimate_directly

FEW_AREAS = 15


def assemble(
    route: AreaRoute,
    found: Estimates,
    held_out: tuple[list[Finding], list[Notice]],
    choices: list[str],
    more_warnings: Sequence[Notice] = (),
) -> Fit:
    outcome, summary, candidates = route.outcome, route.summary, route.candidates
    survey = outcome.survey
    direct = estimate_directly(survey.sample, None, survey.indicator, survey.line).estimates
    sampled, labels = survey.layout.n > 0, direct["area"].astype("str")
    used = summary.columns[1:] - 1
    beyond = candidates.held[used].any(axis=0)
    notes = {
        NO_SAMPLE: ~sampled,
        "one cluster": survey.layout.clusters == 1,
        "covariates beyond those of the sampled areas": beyond,
    }
    table = estimates_table(
        survey.sample.cells,
        direct["direct"].to_numpy(),
        outcome.sampling_variance(found.estimate),
        found.estimate,
        found.mse,
        (np.minimum(found.lower, found.estimate), np.maximum(found.upper, found.estimate)),
        notes,
    ).join(direct[["n", "clusters", "weight_total"]])

    warnings = list(dict.fromkeys([*more_warnings, *outcome.warnings]))
    if not summary.solution.converged:
        warnings.append(NotConverged())
    if sampled.sum() < FEW_AREAS:
        warnings.append(FewAreas(areas=int(sampled.sum())))
    if set_aside := [name for name in candidates.set_aside if name in survey.columns]:
        warnings.append(CandidatesSetAside(covariates=set_aside))
    if beyond.any():
        names = [candidates.names[j] for j in used if candidates.held[j].any()]
        warnings.append(CovariatesOutOfReach(areas=list(labels[beyond]), covariates=names))
    components, joint_error = summary.errors()
    inclusion = route.inclusion.rename_axis("covariate").reset_index(name="probability")
    fit = Fit(
        "auto",
        table,
        route.coefficients(),
        summary.parameters,
        summary.solution.converged,
        tuple(warnings),
        {"method": "model averaging", "mse_method": INTEGRATED, "choices": choices},
        components,
        {"covariates": inclusion},
        joint_error=joint_error,
        indicator=survey.indicator,
        transform=outcome.link,
    )
    level = check_level(fit, outcome.observe(survey.sample)[0])
    return with_findings(fit, level[0] + held_out[0], level[1] + held_out[1])

"""A study's stages, called in this process."""

from saeflow.core.combining import combine
from saeflow.core.errors import Problems
from saeflow.study.calls import ModelInputs
from saeflow.study.direct_estimates import direct_estimates
from saeflow.study.fitting import fit_group
from saeflow.study.loading import load_study
from saeflow.study.maps import prepare_geography
from saeflow.study.release import release
from saeflow.study.sources import groups_of
from saeflow.study.variances import smooth


def released(path):
    """The release of the study's first model."""
    study, problems = load_study(path), Problems()
    table = direct_estimates(study, problems)[0]
    problems.raise_any()
    table, smoothing = smooth(study, table)
    inputs = ModelInputs(
        study, study.models[0], table, prepare_geography(study, table)["neighbours"]
    )
    fits = {}
    for group in groups_of(study).values():
        fits |= fit_group(inputs, group, smoothing["failures"])
    result = release(study, study.models[0], combine(fits), table)
    assert not result["failures"] and result["fit"].estimates["estimate"].notna().any(), result[
        "fit"
    ].warnings
    return result

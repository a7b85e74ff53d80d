"""What the validation's jobs depend on."""

from saeflow.pipeline.code import code_digest
from saeflow.pipeline.plans.run import Wildcards


def validation_code(w: Wildcards) -> str:
    from saeflow.evidence.scenarios import SCENARIOS

    return code_digest("validate_model", f"models.{SCENARIOS[w.scenario].model}")

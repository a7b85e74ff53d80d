"""What makes a model: the inputs that it needs, a step that checks, and a step that fits."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, wraps
from typing import Any, Literal, ParamSpec

from saeflow.core.fit import Fit
from saeflow.core.remarks import gathering_remarks
from saeflow.models.checks.vetting import vetted

Arguments = ParamSpec("Arguments")
FitStep = Callable[[], Fit]

# What `data` has a row for: an area with its direct estimate, a unit of a regression (whose
# population is a table, or a census that is streamed),
# or a survey record from which the model makes its own direct estimates.
# For `several`, it is an area with its direct estimates of several of the survey's columns.
Level = Literal["areas", "units", "census", "survey", "several"]
# What a study can supply beyond `data` and `area`, each under the argument of the same name.
# `own_variance` is the argument `variance` too, for a model that must not have it smoothed.
Input = Literal[
    "variance",
    "own_variance",
    "effective_n",
    "n",
    "indicator",
    "period",
    "neighbours",
    "population",
    "seed",
]


@dataclass(frozen=True)
class Model:
    """`check` takes the model's arguments, raises their problems, and returns the step that fits.

    A study must supply what the model `needs`, and supplies what it `takes` where it can. An input
    `on_request` changes the model, so a study supplies it only if it has one of the keys listed.
    """

    check: Callable[..., FitStep]
    level: Level
    needs: tuple[Input, ...]
    takes: tuple[Input, ...]
    on_request: Mapping[Input, tuple[str, ...]] = field(default_factory=dict)

    def asked(self, keys: Collection[str]) -> "Model":
        """The model as a study with these keys has it: it needs what they ask for."""
        wanted = [name for name, asking in self.on_request.items() if set(asking) & set(keys)]
        return replace(self, needs=(*self.needs, *wanted))

    def uses(self, name: str) -> bool:
        return name in self.needs or name in self.takes

    def fit(self, **arguments: Any) -> Fit:
        """Both steps. The warnings are in the fit, and are not raised."""
        return _checked_and_fitted(partial(self.check, **arguments))

    @property
    def options(self) -> Mapping[str, inspect.Parameter]:
        """The typed arguments, which are also the model's keys in a study."""
        return inspect.signature(self.check).parameters

    @property
    def about(self) -> str:
        """The first line of the docstring, after the model's name."""
        text = (inspect.getdoc(self.check) or " ").splitlines()[0].split(": ", 1)[-1]
        return text[:1].upper() + text[1:]


def _checked_and_fitted(check: Callable[[], FitStep]) -> Fit:
    """What was remarked on while the input was checked joins the fit's warnings."""
    with gathering_remarks() as remarks:
        fit = check()()
    new = [each for each in remarks if each not in fit.warnings]
    return vetted(replace(fit, warnings=(*fit.warnings, *new)) if new else fit)


DECLARED: dict[str, Model] = {}


def model(
    level: Level,
    needs: tuple[Input, ...] = (),
    takes: tuple[Input, ...] = (),
    on_request: Mapping[Input, tuple[str, ...]] | None = None,
) -> Callable[[Callable[Arguments, FitStep]], Callable[Arguments, Fit]]:
    """Declare a checking step as a model. Its name becomes the public function, which also fits."""

    def declare(check: Callable[Arguments, FitStep]) -> Callable[Arguments, Fit]:
        DECLARED[check.__name__] = Model(check, level, needs, takes, on_request or {})

        @wraps(check)
        def function(*arguments: Arguments.args, **options: Arguments.kwargs) -> Fit:
            return _checked_and_fitted(partial(check, *arguments, **options)).announced()

        function.__annotations__ = check.__annotations__ | {"return": Fit}
        vars(function)["__signature__"] = inspect.signature(check).replace(return_annotation=Fit)
        return function

    return declare

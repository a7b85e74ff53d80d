"""Read a formula without running it: which columns it uses, and whether it is safe."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

from saeflow.core.errors import InputError

NUMERIC_FUNCTIONS = ("log", "log10", "log1p", "exp", "sqrt", "abs")
FUNCTIONS = (*NUMERIC_FUNCTIONS, "C", "I", "center", "scale", "poly", "bs")

_NAME = r"[^\W\d][\w.]*"
_QUOTED = r"`([^`]+)`"
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq),
)
_LARGEST_CONSTANT_ARGUMENT = 50


@dataclass(frozen=True)
class Formula:
    """`right` is the right side, with each `quoted name` replaced by its key in `aliases`."""

    text: str
    response: str
    right: str
    aliases: dict[str, str]
    variables: list[str]
    factors: list[str]  # the variables inside C()
    is_plain: bool  # an intercept and a sum of columns
    computed: tuple[str, ...] = ()  # the variables inside other functions, and so numbers
    # Terms like a/b and a - b, which are no arithmetic in a formula, with what they do instead.
    doubtful: tuple[tuple[str, str], ...] = ()

    def restore(self, name: str) -> str:
        return re.sub(r"_quoted_\d+_", lambda found: self.aliases[found[0]], name)


def parse_formula(text: str) -> Formula:
    if not isinstance(text, str) or text.count("~") != 1:
        raise InputError(f"The formula {text!r} must have the form 'outcome ~ x1 + x2'.")
    left, right = (side.strip() for side in text.split("~"))
    if not re.fullmatch(f"{_NAME}|{_QUOTED}", left):
        raise InputError(
            f"The left side of the formula '{text}' must be one column. For a model of its "
            "logarithm use transform: log, which also transforms the estimates back."
        )
    aliases = {f"_quoted_{i}_": name for i, name in enumerate(set(re.findall(_QUOTED, right)))}
    for alias, name in aliases.items():
        right = right.replace(f"`{name}`", alias)
    right = _as_meant(right)
    terms = [term.strip() for term in right.split("+")]
    is_plain = all(re.fullmatch(f"1|{_NAME}", term) for term in terms)
    names, factors, computed = [term for term in terms if term != "1"], list[str](), list[str]()
    if not is_plain:
        names, factors, computed = _inspect_terms(text, right)
    variables = list(dict.fromkeys(aliases.get(name, name) for name in names))
    if left.strip("`") in variables:
        raise InputError(f"The formula '{text}' has its outcome on both sides. Remove one.")
    factors = [aliases.get(name, name) for name in factors]
    inside = tuple(aliases.get(name, name) for name in computed)
    doubtful = () if is_plain else tuple(_doubtful_terms(right))
    return Formula(
        text, left.strip("`"), right, aliases, variables, factors, is_plain, inside, doubtful
    )


def _as_meant(right: str) -> str:
    """R's spellings in Python's, and a power of one term as arithmetic, where R would drop it."""
    right = re.sub(r"(?<![\w.])(as\.)?factor\(", "C(", right).replace("^", "**")
    right = re.sub(r"=\s*(TRUE|FALSE)\b", lambda found: f"={found[1].title()}", right)
    masked, calls = _without_calls(right)
    masked = re.sub(rf"(?<![\w.])\(\s*({_NAME})\s*\)", r"\1", masked)
    power = rf"(?<![\w.])({_NAME})\s*\*\*\s*(-?\d*\.?\d+|\([-\d./ ]+\))"
    masked = re.sub(power, r"I(\1**\2)", masked)

    def squared(found: re.Match[str]) -> str:
        name, power = found[1], len(re.findall("[:*]", found[0])) + 1
        powers = [name, *(f"I({name}**{each})" for each in range(2, power + 1))]
        return f"({' + '.join(powers)})" if "*" in found[0] else powers[-1]

    masked = re.sub(rf"(?<![\w.])({_NAME})(\s*[:*]\s*\1(?![\w.]))+", squared, masked)
    return re.sub(r"_call_\d+_", lambda found: calls[found[0]], masked)


def _without_calls(right: str) -> tuple[str, dict[str, str]]:
    """Each outermost call is replaced by a name, so that only the formula's own signs are left."""
    calls: dict[str, str] = {}
    while found := re.search(rf"(?<![\w.])(?!_call_){_NAME}\(", right):
        depths = accumulate((each == "(") - (each == ")") for each in right[found.end() :])
        length = next((at for at, depth in enumerate(depths) if depth < 0), None)
        if length is None:
            break
        end = found.end() + length + 1
        call = right[found.start() : end]
        name = next((k for k, v in calls.items() if v == call), f"_call_{len(calls)}_")
        calls[name], right = call, right[: found.start()] + name + right[end:]
    return right, calls


def _doubtful_terms(right: str) -> Iterator[tuple[str, str]]:
    masked, calls = _without_calls(right)
    for found in re.finditer(rf"(?<![\w.])(?=({_NAME})\s*([-/])\s*({_NAME})(?![\w.:]))", masked):
        first, sign, second = found.groups()
        one, other = (calls.get(each, each) for each in (first, second))
        if sign == "/" and not one.startswith("C("):
            yield f"{one}/{other}", f"means {one} + {one}:{other}, and no ratio"
        elif (
            sign == "-" and len(re.findall(rf"(?<![\w.]){re.escape(second)}(?![\w.])", masked)) < 2
        ):
            yield f"{one} - {other}", f"leaves {other} out, and takes no difference"


def _inspect_terms(text: str, right: str) -> tuple[list[str], list[str], list[str]]:
    import formulaic

    if "|" in right or re.search(r"\*\*[\s(]*\d{2}", right):
        raise InputError(
            f"The formula '{text}' has a '|' or a power above 9. List only the covariates: "
            "the model adds the random effects."
        )
    if re.search(r"(^|[\s+(])\.($|[\s+)*-])", right):
        raise InputError(f"The formula '{text}' has a '.' for all columns. List the covariates.")
    names: list[str] = []
    factors: list[str] = []
    computed: list[str] = []
    try:
        parsed = formulaic.formula.SimpleFormula(
            formulaic.parser.DefaultFormulaParser().get_terms(right).root
        )
        for factor in (factor for term in parsed for factor in term.factors):
            if factor.eval_method.value == "lookup":
                names.append(factor.expr)
            elif factor.eval_method.value == "python":
                before = len(names)
                _inspect(ast.parse(factor.expr, mode="eval").body, names, factors)
                computed += [name for name in names[before:] if name not in factors]
            elif factor.expr != "1":
                raise _NotAllowed(factor.expr)
    except _NotAllowed as error:
        raise InputError(
            f"The formula '{text}' may not contain '{error}'. Use columns, arithmetic inside I(), "
            f"and the functions {', '.join(FUNCTIONS)}."
        ) from None
    except (formulaic.errors.FormulaicError, SyntaxError, AttributeError, KeyError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"The formula '{text}' cannot be read: {reason} Put a column name that has spaces or "
            "signs between backticks."
        ) from None
    return names, factors, computed


class _NotAllowed(Exception):
    pass


def _inspect(node: ast.expr, names: list[str], factors: list[str]) -> None:
    """Accept only known kinds of expression, and collect the columns."""
    children: list[ast.expr] = []
    match node:
        case ast.Name(id=name) if not name.startswith("__"):
            names.append(name)
        case ast.Constant(value=int() | float()):
            pass
        case ast.UnaryOp(op=operator, operand=operand) if isinstance(operator, _OPERATORS):
            children = [operand]
        case ast.BinOp(op=ast.Add() | ast.Sub(), left=ast.Compare(), right=ast.Compare()):
            # NumPy would take the sum of two truths for their 'or'.
            raise _NotAllowed(ast.unparse(node))
        case ast.BinOp(op=ast.Pow(), left=base) if not _mentions_column(base):
            raise _NotAllowed(ast.unparse(node))
        case ast.BinOp(op=operator, left=left, right=right) if isinstance(operator, _OPERATORS):
            children = [left, right]
        case ast.Compare(ops=[test], comparators=[other]) if isinstance(test, _OPERATORS):
            children = [side for side in (node.left, other) if not isinstance(side, ast.Constant)]
        case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name)], keywords=[]):
            names.append(name)
            factors.append(name)
        case ast.Call(func=function, args=[first, *rest]) if _is_allowed(ast.unparse(function)):
            if ast.unparse(function).removeprefix("np.") in NUMERIC_FUNCTIONS and rest:
                raise _NotAllowed(ast.unparse(node))
            for setting in (*rest, *(keyword.value for keyword in node.keywords)):
                value = getattr(setting, "value", None)
                is_small = isinstance(value, int) and value <= _LARGEST_CONSTANT_ARGUMENT
                if not (is_small or value in ("clip", "extend")):
                    raise _NotAllowed(ast.unparse(node))
            children = [first]
        case _:
            raise _NotAllowed(ast.unparse(node))
    for child in children:
        _inspect(child, names, factors)


def _is_allowed(function: str) -> bool:
    return function in FUNCTIONS or function.removeprefix("np.") in NUMERIC_FUNCTIONS


def _mentions_column(node: ast.expr) -> bool:
    return any(isinstance(each, ast.Name) for each in ast.walk(node))

"""One formula at a time: the columns that it names, and its matrix."""

import ast
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.transforms import TRANSFORMS

from socinfluence._errors import InputError, count, nearest, some

_QUOTED = re.compile(r"`([^`]*)`")
_BUILT_IN = {"abs", "bool", "float", "int", "str", "max", "min", "round", "len", "sum"}


@dataclass(frozen=True)
class Block:
    """A design matrix with formulaic's names for its columns."""

    names: list[str]
    values: np.ndarray

    @classmethod
    def empty(cls, n: int) -> "Block":
        return cls([], np.zeros((n, 0)))


@dataclass(frozen=True)
class Part:
    """One side of one formula. ``argument`` is the name by which the user knows it."""

    argument: str
    text: str
    terms: Any
    variables: tuple[str, ...]
    declared_categories: frozenset[str]


@lru_cache(maxsize=256)
def _parsed(text: str) -> Any:
    return Formula(text)


def parse(argument: str, text: object, known: Collection[str], *, two_sided: bool = False) -> list[Part]:
    """The sides of a formula, after checking that it names only ``known`` columns."""
    example = "'y ~ x1 + x2'" if two_sided else "'x1 + x2'"
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{argument} must be text such as {example}, not {text!r}.")
    source = text if two_sided else text.strip().removeprefix("~")
    _refuse_unquoted(argument, source, known)
    try:
        formula = _parsed(source)
    except Exception as error:  # formulaic lets Python's own errors through
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(
            f"{argument}={text!r} is not a valid formula: {reason.rstrip('.')}. Write it like {example}, "
            "with backticks around unusual names: `my column`."
        ) from None
    if hasattr(formula, "lhs") != two_sided:
        problem = "needs an outcome and '~'" if two_sided else "takes no outcome"
        raise InputError(f"{argument}={text!r} {problem}. Write it like {example}.")
    sides = [formula.lhs, formula.rhs] if two_sided else [formula]
    if not all(isinstance(side, SimpleFormula) for side in sides):
        raise InputError(f"{argument}={text!r} has several parts ('|'). Write it like {example}.")
    return [_part(argument, text, side, known) for side in sides]


def _refuse_unquoted(argument: str, text: str, known: Collection[str]) -> None:
    """A column such as ``a-b`` or ``my age`` must not be read as an expression of other columns."""
    bare = re.sub(r"`[^`]*`|'[^']*'|\"[^\"]*\"", "\0", text)
    for name in sorted(known, key=len, reverse=True):
        plain = re.fullmatch(r"[^\W\d][\w.]*|\d+|\W*", name)
        if not plain and re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", bare):
            raise InputError(
                f"In {argument}, the column {name!r} needs backticks around its name: "
                f"{text.replace(name, f'`{name}`')!r}."
            )


def _part(argument: str, text: str, terms: Any, known: Collection[str]) -> Part:
    names: list[str] = []
    declared: set[str] = set()
    for factor in (factor for term in terms for factor in term.factors):
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
        elif factor.eval_method.value == "python":
            used = _names_in(factor.expr, known)
            names += used
            if re.search(r"\bC\(|==|!=|\.(isin|str|astype)\b", factor.expr):
                declared.update(used)
    return Part(argument, text, terms, tuple(dict.fromkeys(names)), frozenset(declared))


def _names_in(expression: str, known: Collection[str]) -> list[str]:
    names = _QUOTED.findall(expression)
    nodes = list(ast.walk(ast.parse(_QUOTED.sub("np", expression).strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    for node in nodes:
        if isinstance(node, ast.Name) and not any(call.func is node for call in calls):
            if node.id in known or not (node.id in TRANSFORMS or node.id in _BUILT_IN):
                names.append(node.id)
        elif isinstance(node, ast.Call) and getattr(node.func, "id", None) == "Q":
            names += [str(value.value) for value in node.args if isinstance(value, ast.Constant)]
    return names


def unknown_name(part: Part, name: str, known: Collection[str]) -> InputError:
    hint = nearest(name, known)
    unusual = [each for each in known if not each.isidentifier() and repr(each) in hint]
    quoting = f" Write it with backticks: `{unusual[0]}`." if unusual else ""
    return InputError(f"{part.argument} names {name!r}, which is not a column or a feature. {hint}{quoting}")


def is_missing(column: pd.Series) -> np.ndarray:
    """Missing, infinite or blank."""
    missing = column.isna().to_numpy()
    if pd.api.types.is_float_dtype(column):
        return np.asarray(missing | np.isinf(column.to_numpy(dtype=float, na_value=0.0)))
    if pd.api.types.is_numeric_dtype(column):
        return np.asarray(missing)
    return np.asarray(missing | column.astype(object).isin(["", np.inf, -np.inf]).to_numpy())


def _usable(part: Part, name: str, column: pd.Series) -> Any:
    """A complete column as floats, or as a category if it is text that cannot be meant as numbers."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.remove_unused_categories()
    column = column.infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        exact = name in part.declared_categories and not pd.api.types.is_float_dtype(column)
        return np.array(column.tolist()) if exact else column.to_numpy(dtype=float)
    if not (pd.api.types.is_object_dtype(column) or pd.api.types.is_string_dtype(column)):
        raise InputError(
            f"The column {name!r} holds {column.dtype} values. Turn it into numbers with assign()."
        )
    text = column.astype(str)
    levels = pd.Series(text.unique())
    if name not in part.declared_categories:
        numeric = pd.to_numeric(levels.str.strip().str.replace(",", "."), errors="coerce").notna()
        if 2 * text.isin(levels[numeric]).sum() >= len(text):
            stray = f", along with {some(levels[~numeric])}" if not numeric.all() else ""
            raise InputError(
                f"The column {name!r} holds numbers stored as text{stray}. For numbers, read the file with "
                f"missing_values=[...] or convert the column with pandas.to_numeric. For categories, write "
                f"C({name if name.isidentifier() else f'`{name}`'})."
            )
    return pd.Categorical(text, categories=sorted(levels))


def matrix(part: Part, columns: dict[str, pd.Series], n: int, *, intercept: bool = True) -> Block:
    """Evaluate a part on complete columns. Without ``intercept``, categories keep their contrasts."""
    frame = pd.DataFrame(
        {name: _usable(part, name, columns[name]) for name in part.variables}, index=range(n)
    )
    for name, column in frame.items():
        if isinstance(column.dtype, pd.CategoricalDtype) and name not in part.declared_categories:
            levels = len(column.cat.categories)
            if levels == 1:
                raise InputError(f"In {part.argument}, {name!r} is constant. Leave it out.")
            if levels >= n or levels > 2000:
                raise InputError(
                    f"In {part.argument}, the text column {name!r} has {count(levels, 'value')} among "
                    f"{count(n, 'node')}: too many parameters. Group its values, or leave it out."
                )
    try:
        with np.errstate(all="ignore"):
            built = part.terms.get_model_matrix(frame, output="numpy", na_action="ignore", context={})
        names = [str(name) for name in built.model_spec.column_names]
        values = np.asarray(built, dtype=float).reshape(n, len(names))
    except Exception as error:  # a formula is the user's own Python
        reason = str(error).splitlines()[0].rstrip(".") if str(error) else type(error).__name__
        raise InputError(
            f"{part.argument}={part.text!r} could not be evaluated: {reason}. "
            "Correct the term, or compute it first with assign()."
        ) from error
    if not intercept and names[:1] == ["Intercept"]:
        names, values = names[1:], values[:, 1:]
    return Block(names, np.ascontiguousarray(values))

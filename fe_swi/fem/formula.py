"""A scalar UFL expression and its derivatives, evaluated on arrays. It needs no mesh and no compiler."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import basix.ufl
import numpy as np
import ufl
from ufl.algorithms import expand_derivatives

#: NumPy's names for UFL's operators, where they are not the same in lower case.
_NUMPY = {"Sum": "add", "Product": "multiply", "Division": "divide", "Ln": "log", "Conditional": "where"}
_NUMPY |= {"MinValue": "minimum", "MaxValue": "maximum", "LT": "less", "GT": "greater", "EQ": "equal"}
_NUMPY |= {"LE": "less_equal", "GE": "greater_equal", "AndCondition": "logical_and", "OrCondition": "logical_or"}


class Formula:
    """A function of UFL scalars, with some arguments `fixed`. What depends on those alone is computed once."""

    def __init__(self, function: Callable[..., Any], **fixed: Any) -> None:
        self._function, self._fixed = function, fixed
        self._kept: dict[Any, Any] = {}

    def __call__(self, by: str | None = None, **others: Any) -> Any:
        """The value, or the derivative `by` one argument. Do not write to it: it may be one that is kept."""
        names, expressions = _expressions(self._function)
        return self._value(expressions[by], names, others)[0]

    def _value(self, node: Any, names: dict[Any, str], others: dict[str, Any]) -> tuple[Any, bool]:
        """The value of part of an expression, and whether that is fixed."""
        if node in self._kept:
            return self._kept[node], True
        if name := names.get(node):
            found, fixed = np.asarray((self._fixed | others)[name], dtype=float), name not in others
        elif node.ufl_operands:
            operands, each_fixed = zip(*(self._value(x, names, others) for x in node.ufl_operands), strict=True)
            kind = type(node).__name__
            found, fixed = getattr(np, _NUMPY.get(kind, kind.lower()))(*operands), all(each_fixed)
        else:
            found, fixed = np.array(float(node)), True
        if fixed:
            self._kept[node] = found
        return found, fixed

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}


@cache
def _expressions(function: Callable[..., Any]) -> tuple[dict[Any, str], dict[str | None, Any]]:
    """The name of each argument's symbol; and the expression, under None, with its derivative by each name."""
    nowhere = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    symbols = {name: ufl.variable(ufl.Constant(nowhere)) for name in inspect.signature(function).parameters}
    expression = function(**symbols)
    found = {None: expression} | {name: ufl.diff(expression, symbol) for name, symbol in symbols.items()}
    return {symbol: name for name, symbol in symbols.items()}, {by: expand_derivatives(x) for by, x in found.items()}

"""A formula for the transitions: what it may contain, and the columns that it makes.

`formulaic` evaluates parts of a formula as Python, and a formula may come from someone else's
stored result. So each such part must consist of columns, numbers, arithmetic and `FUNCTIONS`.
"""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

CYCLES = ("daily", "yearly")
_MATHS = {name: getattr(np, name) for name in ("log", "exp", "sqrt", "abs", "sin", "cos")}
FUNCTIONS = ("I", "C", *CYCLES, *_MATHS)
_OPERATORS = ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.FloorDiv
_COMPARISONS = ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE
_MOST_HARMONICS = 12


class Formula:
    """Parsed and checked. `columns` are those it reads, and `categorical` those inside C()."""

    def __init__(self, text: str) -> None:
        if not isinstance(text, str):
            raise TypeError(
                f'transition_formula must be text, such as "slope + temp", not {text!r}.'
            )
        self.text = text
        self.columns: list[str] = []
        self.categorical: set[str] = set()
        self.cycles: list[str] = []
        # Quoted names become plain ones, so that the text checked is the text that is run.
        stem = "column" + "_" * (text.count("_") + 1)
        quoted = dict.fromkeys(re.findall(r"`([^`]*)`", text))
        self._aliases = {name: f"{stem}{number}_" for number, name in enumerate(quoted)}
        self._parsed = self._parse(re.sub(r"`([^`]*)`", lambda x: self._aliases[x[1]], text))

    @property
    def inputs(self) -> list[str]:
        """Its columns, and the times if it has a cycle."""
        return [*self.columns, "time"] if self.cycles else self.columns

    def _refuse(self, problem: str) -> ValueError:
        return ValueError(f"transition_formula {self.text!r}: {self._restore(problem)}")

    def _restore(self, text: str) -> str:
        if not self._aliases:
            return text
        names = {alias: name for name, alias in self._aliases.items()}
        return re.sub("|".join(names), lambda found: names[found[0]], text)

    def _parse(self, text: str) -> Any:
        import formulaic  # slow to import, and few fits need it

        if "`" in text:
            raise self._refuse("a backtick is not closed.")
        try:
            parsed = formulaic.Formula(text)
        except Exception as error:
            raise self._refuse(
                f"it cannot be read ({str(error).splitlines()[0]}). Put a column's name between "
                "backticks if it has spaces or signs."
            ) from None
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise self._refuse(
                'give only the terms, as in "slope + temp", without | or a left side.'
            )
        for factor in (factor for term in parsed for factor in term.factors):
            if factor.eval_method.value == "lookup":
                self._note_column(factor.expr)
            else:
                self._check(ast.parse(factor.expr, mode="eval").body)
        if "1" not in list(parsed):
            raise self._refuse("the intercept cannot be removed. Leave out the 0 or the -1.")
        if not (self.columns or self.cycles):
            raise self._refuse("it has no covariate. Name a column, or leave the formula out.")
        return parsed

    def _note_column(self, alias: str) -> str:
        if (name := self._restore(alias)) not in self.columns:
            self.columns.append(name)
        return name

    def _check(self, node: ast.expr) -> bool:
        """Refuse what is not allowed; return whether it reads the data."""
        match node:
            case ast.Constant(value=int() | float()) | ast.Name(id="pi"):
                return False
            case ast.Name(id=name):
                return bool(self._note_column(name))
            case ast.UnaryOp(op=ast.UAdd() | ast.USub(), operand=operand):
                return self._check(operand)
            case ast.BinOp(left=left, op=op, right=right) if isinstance(op, _OPERATORS):
                reads = [self._check(left), self._check(right)]
                # A tower of powers of whole numbers would never finish.
                if any(reads) or not isinstance(op, ast.Pow):
                    return any(reads)
            case ast.Compare(left=left, ops=[op], comparators=[right]) if isinstance(
                op, _COMPARISONS
            ):
                return any([isinstance(x, ast.Constant) or self._check(x) for x in (left, right)])
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name)], keywords=[]):
                self.categorical.add(self._note_column(name))
                return True
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]) if name in CYCLES:
                if list(map(ast.unparse, args)) in (
                    [],
                    *([str(n + 1)] for n in range(_MOST_HARMONICS)),
                ):
                    self.cycles.append(name)
                    return True
                raise self._refuse(
                    f"{name}() takes a number of harmonics, from 1 to {_MOST_HARMONICS}."
                )
            case ast.Call(func=ast.Name(id=name), args=[arg], keywords=[]) if name in (
                "I",
                *_MATHS,
            ):
                return self._check(arg)
        raise self._refuse(
            f"{ast.unparse(node)} is not allowed. Use columns, numbers, pi, + - * / ** % //, "
            f"comparisons, and the functions {', '.join(FUNCTIONS)}. Put a column's name between "
            "backticks if it has spaces or signs."
        )

    def evaluate(self, frame: pd.DataFrame, time: Any) -> pd.DataFrame:
        """A column for each term. `frame` has `columns`, as numbers or categories."""
        named = {alias: frame[name] for name, alias in self._aliases.items() if name in frame}
        context = _MATHS | {"pi": np.pi} | {name: _cycle(name, time) for name in CYCLES}
        try:
            with np.errstate(all="ignore"):
                matrix = self._parsed.get_model_matrix(
                    frame.assign(**named), context=context, na_action="ignore"
                )
        except Exception as error:
            raise self._refuse(
                f"it cannot be computed ({error}). Arithmetic needs columns of numbers."
            ) from None
        return pd.DataFrame(np.asarray(matrix, float), columns=list(map(self._restore, matrix)))


def _cycle(name: str, time: Any) -> Callable[[int], dict[str, np.ndarray]]:
    def harmonics(count: int = 1) -> dict[str, np.ndarray]:
        clock = time.tz_localize(None)
        phase = (clock - clock.normalize()) / pd.Timedelta("1D")
        if name == "yearly":
            phase = (clock.day_of_year - 1 + phase) / (365 + clock.is_leap_year)
        return {
            f"{wave}{order if order > 1 else ''}": _MATHS[wave](
                2 * np.pi * order * phase.to_numpy()
            )
            for order in range(1, count + 1)
            for wave in ("cos", "sin")
        }

    return harmonics

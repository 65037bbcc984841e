"""A formula: what it may contain, and the columns that it makes.

`formulaic` evaluates parts of a formula as Python, and a formula may come from someone else's
stored result. So each such part must consist of columns, numbers, arithmetic and `FUNCTIONS`.
"""

import ast
import copy
import itertools
import math
import re
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

CYCLES = ("daily", "yearly")
_MATHS = {
    name: getattr(np, name)
    for name in ("log", "log10", "log2", "log1p", "exp", "sqrt", "abs", "sin", "cos")
}
FUNCTIONS = ("I", "C", *CYCLES, *_MATHS)
_OPERATORS = ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.Mod, ast.FloorDiv
_COMPARISONS = ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE
_MOST_HARMONICS = 12
INTERCEPT, STAY = "Intercept", "stay"


# The terms that formulaic does not know.
_GROUP = r"\(\s*1\s*\|\s*(?P<group>[\w.]+)\s*\)"
_SMOOTH = r"s\(\s*(?P<smooth>[\w.]+)(?:\(\))?\s*(?:,\s*period\s*=\s*(?P<period>\d+\.?\d*)\s*)?\)"
_STAY = r"stay\(\s*(?P<stay>[12]?)\s*\)"
_OWN_TERMS = re.compile(rf"(?:^|(?<=\+))\s*(?:{_GROUP}|{_SMOOTH}|{_STAY})\s*(?=\+|$)")


class Smooth(NamedTuple):
    column: str  # or one of `CYCLES`
    period: float  # 0 unless its ends meet


class Formula:
    """Parsed and checked. `columns` are those it reads, and `categorical` those inside C()."""

    def __init__(
        self,
        text: str,
        argument: str = "transition_formula",
        *,
        may_be_empty: bool = False,
        has_stays: bool = True,
    ) -> None:
        """Without `has_stays`, the name in ``s(stay)`` is that of a column."""
        if not isinstance(text, str):
            raise TypeError(f'{argument} must be text, such as "slope + temp", not {text!r}.')
        self.argument = argument
        self.groups: list[str] = []
        self.smooths: list[Smooth] = []
        self.text = text
        self.columns: list[str] = []
        self.plain_columns: set[str] = set()  # those outside (1 | column)
        self.categorical: set[str] = set()
        self.periodic: set[str] = set()  # those in a sine, a cosine or a smooth whose ends meet
        self.cycles: list[str] = []
        self.is_solar = False
        self.stay_degree, self.has_smooth_stay, self._has_stays = 0, False, has_stays
        self._sums: dict[str, ast.expr] = {}  # the factors that are computed here
        # Quoted names become plain ones, so that the text checked is the text that is run.
        stem = "column" + "_" * (text.count("_") + 1)
        text = _as_in_python(text)
        quoted = dict.fromkeys(re.findall(r"`([^`]*)`", text))
        self._aliases = {name: f"{stem}{number}_" for number, name in enumerate(quoted)}
        plain = re.sub(r"`([^`]*)`", lambda x: self._aliases[x[1]], text)
        self._plain = plain
        own, shared = _split_shared(plain.strip().removeprefix("~"))
        self._parsed = self._parse(" + ".join(own + shared))
        if not (self.inputs or self.stay_degree or may_be_empty):
            raise self._refuse("it has no covariate. Name a column, or leave the formula out.")
        # The terms for which each state has its own coefficients, and any that states share.
        self.own = self._piece(own) if shared else self
        self.shared = self._piece(shared) if shared else None

    def check_powers(self) -> None:
        """Outside a function, a power crosses terms, and that of one column is the column."""
        for found in re.finditer(r"([\w.]+)\s*(?:\*\*|\^)\s*(\d+)", self._plain):
            if not _is_in_call(self._plain[: found.start()]):
                raise self._refuse(
                    f"{found[0]} is only {found[1]} itself in a formula. For its power, write "
                    f"I({found[1]}**{found[2]})."
                )

    def _piece(self, terms: list[str]) -> "Formula":
        text = " + ".join(terms) or "1"
        for name, alias in self._aliases.items():
            text = text.replace(alias, f"`{name}`")
        return Formula(text, self.argument, may_be_empty=True, has_stays=self._has_stays)

    @property
    def inputs(self) -> list[str]:
        """Its columns, and the times if it has a cycle."""
        return [*self.columns, "time"] if self.cycles else self.columns

    def _refuse(self, problem: str) -> ValueError:
        return ValueError(f"{self.argument} {self.text!r}: {self._restore(problem)}")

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
            parsed = formulaic.Formula(_OWN_TERMS.sub(self._note_own_term, text))
        except Exception as error:
            if "|" in _OWN_TERMS.sub("", text):
                raise self._refuse(
                    "a random effect is written (1 | column), with one column, and can only be "
                    "added. For a slope in each group, write x:C(column)."
                ) from None
            raise self._refuse(
                f"it cannot be read ({str(error).splitlines()[0]}). Put a column's name between "
                "backticks if it has spaces or signs."
            ) from None
        if not isinstance(parsed, formulaic.SimpleFormula):
            raise self._refuse(
                'give only the terms, as in "slope + s(temp) + (1 | track)", without a left side.'
            )
        for factor in (factor for term in parsed for factor in term.factors):
            if factor.eval_method.value == "lookup":
                self._note_column(factor.expr)
            else:
                self._check(node := ast.parse(factor.expr, mode="eval").body)
                if _has_counted_comparison(node):
                    self._sums[factor.expr] = node
        if INTERCEPT in self.columns:
            raise self._refuse(f"{INTERCEPT} is the name of its constant term. Rename the column.")
        if "1" not in list(parsed):
            raise self._refuse("the intercept cannot be removed. Leave out the 0 or the -1.")
        return parsed

    def _note_own_term(self, found: re.Match[str]) -> str:
        """Returns what is left of it for formulaic: a smooth's straight line."""
        before = found.string[: found.start()]
        if before.count("(") > before.count(")"):
            return found[0]
        is_smooth_stay = found["smooth"] == STAY and self._has_stays and not found["period"]
        if is_smooth_stay or found["stay"] is not None:
            self.stay_degree = max(self.stay_degree, int(found["stay"] or 1))
            self.has_smooth_stay |= is_smooth_stay
        elif found["group"]:
            self.groups.append(self._note_column(found["group"], is_plain=False))
            self.categorical.add(self.groups[-1])
        elif found["smooth"] in CYCLES:
            self.cycles.append(found["smooth"])
            self.smooths.append(Smooth(found["smooth"], 1.0))
        else:
            period = float(found["period"] or 0)
            self.smooths.append(Smooth(self._note_column(found["smooth"]), period))
            self.periodic |= {self.smooths[-1].column} if period else set()
            return " 1 " if period else f" {found['smooth']} "
        return " 1 "

    def _note_column(self, alias: str, is_plain: bool = True) -> str:
        if (name := self._restore(alias)) not in self.columns:
            self.columns.append(name)
        self.plain_columns |= {name} if is_plain else set()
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
                return any(
                    [self._check(x) for x in (left, right) if not isinstance(x, ast.Constant)]
                )
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=name)], keywords=[]):
                self.categorical.add(self._note_column(name))
                return True
            case ast.Call(func=ast.Name(id=name), args=args, keywords=keywords) if name in CYCLES:
                options = ", ".join(map(ast.unparse, (*args, *keywords)))
                found = re.fullmatch(r"(\d*)(, )?(solar=True)?", options)
                if found and 1 <= int(found[1] or 1) <= _MOST_HARMONICS:
                    self.cycles.append(name)
                    self.is_solar |= bool(found[3])
                    return True
                raise self._refuse(
                    f"{name}() takes a number of harmonics, from 1 to {_MOST_HARMONICS}, "
                    "and perhaps solar=True."
                )
            case ast.Call(func=ast.Name(id=name), args=[arg], keywords=[]) if name in (
                "I",
                *_MATHS,
            ):
                if name in ("sin", "cos"):
                    names = (x.id for x in ast.walk(arg) if isinstance(x, ast.Name))
                    self.periodic |= set(map(self._restore, names))
                return self._check(arg)
        raise self._refuse(
            f"{ast.unparse(node)} is not allowed. Use columns, numbers, pi, + - * / ** % //, "
            f"comparisons, and the functions {', '.join(FUNCTIONS)}. s(column), (1 | column), "
            "shared(term), stay() and stay(2) can only be added. Put a column's name between "
            "backticks if it has spaces or signs."
        )

    def count_terms(self, n_levels: dict[str, int]) -> int:
        """At least this many columns, given the number of categories of those that have any."""

        def width(factor: Any) -> int:
            if cycle := re.match(rf"(?:{'|'.join(CYCLES)})\((\d*)", factor.expr):
                return 2 * int(cycle[1] or 1)
            name = self._restore(re.sub(r"^C\((.*)\)$", r"\1", factor.expr))
            return n_levels.get(name, 2) - 1

        return sum(math.prod(map(width, term.factors)) for term in self._parsed)

    def evaluate(self, frame: pd.DataFrame, time: Any, *, counts: bool = True) -> pd.DataFrame:
        """A column for each term. `frame` has `columns`, as numbers or categories.

        Without `counts`, a sum of comparisons is true if any of them is.
        """
        frame = frame.assign(**{x: frame[k] for k, x in self._aliases.items() if k in frame})
        context = _MATHS | {"pi": np.pi} | {name: _cycle(name, time) for name in CYCLES}
        parsed = copy.deepcopy(self._parsed) if self._sums else self._parsed
        try:
            with np.errstate(all="ignore"):
                for factor in (x for term in parsed for x in term.factors if counts):
                    if factor.expr in self._sums:
                        frame[factor.expr] = _as_numbers(self._sums[factor.expr], frame, context)
                        factor.eval_method = "lookup"
                matrix = parsed.get_model_matrix(frame, context=context, na_action="ignore")
        except Exception as error:
            raise self._refuse(
                f"it cannot be computed ({error}). Arithmetic needs columns of numbers."
            ) from None
        terms = pd.Index(map(self._restore, matrix))
        if terms.has_duplicates:
            raise self._refuse(f"two terms are called {terms[terms.duplicated()][0]}. Rename one.")
        return pd.DataFrame(np.asarray(matrix, float), columns=terms)


def _is_in_call(before: str) -> bool:
    """Whether the text that follows is inside a function's brackets, and so is arithmetic."""
    opened: list[str] = []
    for name, bracket in re.findall(r"(\w*)\s*([()])", before):
        opened = [*opened, name] if bracket == "(" else opened[:-1]
    return any(name not in ("", "shared") for name in opened)


def _as_in_python(text: str) -> str:
    """R's ``^`` for a power, its ``factor()``, and its names with dots."""

    def respelt(found: re.Match[str]) -> str:
        if found["name"]:
            return f"`{found[0]}`"
        if found["factor"]:
            return "C"
        return "**" if found[0] == "^" and _is_in_call(text[: found.start()]) else found[0]

    dotted = r"(?<![\w.])(?P<name>[^\W\d]\w*(?:\.\w+)+)(?![\w.]|\s*\()"
    factor = r"(?<![\w.])(?P<factor>(?:as\.)?factor)(?=\s*\()"
    return re.sub(rf"`[^`]*`|'[^']*'|\"[^\"]*\"|\^|{factor}|{dotted}", respelt, text)


def _split_shared(text: str) -> tuple[list[str], list[str]]:
    """The terms of a sum that are outside ``shared()``, and those inside."""
    depths = np.cumsum([(x == "(") - (x == ")") for x in text])
    cuts = [-1, *(i for i, x in enumerate(text) if x == "+" and not depths[i]), len(text)]
    own, shared = [], []
    for start, end in itertools.pairwise(cuts):
        found = re.compile(r"\s*shared\((.+)\)\s*").fullmatch(text, start + 1, end)
        if found and depths[slice(*found.span(1))].all():
            shared.append(f"({found[1]})" if re.match(r"\s*1\s*\|", found[1]) else found[1])
        else:
            own.append(text[start + 1 : end])
    return own, shared


def _has_counted_comparison(node: ast.expr) -> bool:
    sums = (x for x in ast.walk(node) if isinstance(x, ast.BinOp | ast.UnaryOp))
    return any(isinstance(part, ast.Compare) for each in sums for part in ast.walk(each))


class _Counting(ast.NodeTransformer):
    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        return ast.BinOp(ast.Constant(1.0), ast.Mult(), self.generic_visit(node))  # type: ignore[arg-type]


def _as_numbers(node: ast.expr, frame: pd.DataFrame, context: dict[str, Any]) -> Any:
    """The value of a checked expression, with 0 and 1 for false and true."""
    text = ast.unparse(_Counting().visit(copy.deepcopy(node)))
    return eval(text, {"__builtins__": {}, "I": lambda x: x} | context, dict(frame.items()))


def phase_of(cycle: str, time: Any) -> np.ndarray:
    """The share of the day or of the year that has passed."""
    clock = time.tz_localize(None)
    phase = (clock - clock.normalize()) / pd.Timedelta("1D")
    if cycle == "yearly":
        phase = (clock.day_of_year - 1 + phase) / (365 + clock.is_leap_year)
    return phase.to_numpy()


def _cycle(name: str, time: Any) -> Callable[[int], dict[str, np.ndarray]]:
    def harmonics(count: int = 1, solar: bool = False) -> dict[str, np.ndarray]:
        turn = 2 * np.pi * phase_of(name, time)
        return {
            f"{wave}{order if order > 1 else ''}": _MATHS[wave](order * turn)
            for order in range(1, count + 1)
            for wave in ("cos", "sin")
        }

    return harmonics


def joint(formulas: Iterable[Formula], argument: str) -> Formula:
    """One that reads all that these read."""
    formulas = list(formulas)
    return Formula(
        " + ".join(each.text.strip().removeprefix("~") for each in formulas) or "1",
        argument,
        may_be_empty=True,
        has_stays=not any(STAY in each.columns for each in formulas),
    )

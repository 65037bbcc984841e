"""The flags' values that are more than a word or a number."""

import argparse
import re
from typing import Any

from pymc_cylihmm.data.values.numbers import is_number


def pair(text: str) -> tuple[str, str]:
    """The name may have an "=" of its own."""
    name, _, value = text.rpartition("=")
    if not name.strip():
        raise argparse.ArgumentTypeError(f"{text!r} needs a name, and then = and its value")
    return name.strip(), value.strip()


def centre(text: str) -> tuple[str, tuple[float, ...]]:
    name, place = pair(text)
    return name, tuple(map(float, place.split(",")))


def names(text: str) -> list[str]:
    return [each.strip() for each in text.split(",") if each.strip()]


def number_or_text(text: str) -> float | str:
    return float(text) if is_number(text) else text


def stream(text: str) -> tuple[str, Any]:
    name, family = pair(text)
    family, _, trials = family.partition(":")
    return name, {
        "family": family,
        "trials": int(trials) if trials.isdecimal() else trials,
    } if trials else family


def fixed(text: str) -> tuple[str, Any]:
    name, given = pair(text)
    if ":" not in given:
        return name, float(given)
    return name, {x.rpartition(":")[0].strip(): float(x.rpartition(":")[2]) for x in names(given)}


def ordered(text: str) -> tuple[str, list[str]]:
    name, states = pair(text)
    return name, names(states)


def shared(text: str) -> tuple[str, Any]:
    return ordered(text) if "=" in text else (text, True)


def groups(text: str) -> dict[str, list[str]]:
    pairs = [pair(part) for part in text.split(";")]
    if len(dict(pairs)) < len(pairs):
        raise argparse.ArgumentTypeError(f"{text!r} has a name twice")
    return {name: names(states) for name, states in pairs}


def regimes(text: str) -> int | dict[str, list[str]] | None:
    if text == "auto":
        return None
    return int(text) if text.isdecimal() and int(text) > 0 else groups(text)


class Pairs(argparse.Action):
    """Gathers names and values over repeats of a flag."""

    def __call__(self, parser: Any, given: Any, values: Any, flag: Any = None) -> None:
        vars(given).setdefault(self.dest, {}).update(values if self.nargs else [values])


class Formulas(argparse.Action):
    """The name of a state or a move ends in a colon and a space. A product has no space."""

    def __call__(self, parser: Any, given: Any, text: Any, flag: Any = None) -> None:
        holder, key = vars(given), self.dest
        if key == "emission_formulas":
            if "=" not in text:
                parser.error(f'{flag} needs what it is for, as in "magnitude={text}"')
            holder, (key, text) = holder.setdefault(key, {}), map(str.strip, text.split("=", 1))
        if found := re.fullmatch(r"([^:>`(+*]*[^\s:>`(+*])(?:\s*>([^:]+))?: (.+)", text):
            name = found[1].strip() if found[2] is None else (found[1].strip(), found[2].strip())
            earlier = holder.get(key)
            text = (earlier if isinstance(earlier, dict) else {}) | {name: found[3]}
        holder[key] = text

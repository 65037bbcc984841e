"""Write docs/reference.md from the docstrings: python -m tests.reference"""

import inspect
import re
from pathlib import Path

import pymc_cylihmm as cy
from pymc_cylihmm.batch.collection import Fits
from pymc_cylihmm.results.regimes.scan_table import Scan

PAGE = Path(__file__).parents[1] / "docs" / "reference.md"
_LISTS = ("Parameters", "Attributes", "Returns", "Raises")


def _signature(name, item):
    is_distribution = hasattr(item, "dist")
    function = item.dist if is_distribution else item.__init__ if inspect.isclass(item) else item
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    text = str(inspect.Signature(parameters))
    return f"{name}(name, {text[1:]}" if is_distribution else name + text


def _markdown(docstring):
    text, *sections = re.split(r"^(\w+)\n-{3,}\n", docstring, flags=re.M)
    parts = [re.sub(r"\.\. math::\n\n((?: +.*\n)+)", r"```math\n\1```\n", text).strip()]
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        if title in _LISTS:
            entries = re.findall(r"^(\S.*)\n?((?: +.*\n?)*)", body, flags=re.M)
            lines = (f"- `{head}` {' '.join(rest.split())}".rstrip() for head, rest in entries)
            parts.append(f"**{title}**\n\n" + "\n".join(lines))
        else:
            parts.append(f"**{title}**\n\n```pycon\n{body.strip()}\n```")
    return "\n\n".join(parts)


def _entry(name, item, level):
    heading = f"{'#' * level} {name}"
    if callable(item) and item not in (Fits, Scan):
        heading += f"\n\n`{_signature(name, item)}`"
    yield f"{heading}\n\n{_markdown(inspect.cleandoc(item.__doc__))}"
    for member, value in vars(item).items() if inspect.isclass(item) else ():
        is_described = isinstance(value, property | classmethod) or inspect.isfunction(value)
        if is_described and not member.startswith("_") and value.__doc__:
            yield from _entry(f"{name}.{member}", getattr(item, member), level + 1)


def render():
    items = {name: getattr(cy, name) for name in cy.__all__} | {"Fits": Fits, "Scan": Scan}
    parts = [
        "# API reference",
        "Generated from the docstrings. These names are public; everything else may change.",
        ", ".join(f"[{name}](#{name.lower()})" for name in items),
    ]
    parts += [part for name, item in items.items() for part in _entry(name, item, 2)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")

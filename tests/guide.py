"""Run the guide, and write its real output and figures into it: python -m tests.guide

A block of Python is followed by a block of text for its last value, or by its last figure.
"""

import ast
import contextlib
import logging
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

PAGE = Path(__file__).parents[1] / "docs" / "guide.md"
_BLOCK = re.compile(r"(```python\n([^`]*)```\n\n)(```text\n[^`]*```|!\[.*\]\((.*)\))?")


def render(page, folder):
    """The page with fresh output. Figures go to the folder."""
    namespace = {}

    def run(found):
        *statements, last = ast.parse(found[2]).body
        exec(ast.unparse(statements), namespace)
        if not found[3] or found[4]:
            exec(ast.unparse(last), namespace)
            if found[4]:
                plt.savefig(folder / found[4], dpi=90)
            return found[0]
        value = eval(ast.unparse(last), namespace)
        text = value.to_string() if isinstance(value, pd.DataFrame | pd.Series) else repr(value)
        return f"{found[1]}```text\n{re.sub(r' +$', '', text, flags=re.M)}\n```"

    return _BLOCK.sub(run, page)


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        PAGE.write_text(render(PAGE.read_text(encoding="utf-8"), PAGE.parent), encoding="utf-8")

"""A bar that fills as a run nears convergence, or the end of its budget."""

import re
import sys
from importlib.util import find_spec

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column


def console() -> Console:
    """In Jupyter, rich draws live output with ipywidgets. Without those, it writes plain lines."""
    if Console().is_jupyter and find_spec("ipywidgets") is None:
        return Console(file=_OneLine(), force_jupyter=False, force_terminal=True, width=120)  # type: ignore[arg-type]
    return Console()


class _OneLine:
    """A notebook's cell obeys a carriage return and colours, and no other control code."""

    def write(self, text: str) -> None:
        sys.stdout.write(re.sub(r"\x1b\[(\?25[hl]|\d*[AK])", "", text))

    def flush(self) -> None:
        sys.stdout.flush()


class Bar(Progress):
    def __init__(self, is_shown: bool) -> None:
        sweeps = TextColumn("{task.completed:,.0f} of about {task.total:,.0f} sweeps")
        # Labels of states are the user's text, not rich's markup.
        status = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False))
        columns = BarColumn(12), sweeps, TimeElapsedColumn(), status
        super().__init__(
            *columns,
            console=console(),
            disable=not is_shown,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task = self.add_task("", total=1, visible=False)

    def expect(self, n_sweeps: float, status: object) -> None:
        self.update(self._task, total=n_sweeps, description=str(status), visible=True)

    def count(self, n_sweeps: int) -> None:
        self.advance(self._task, n_sweeps)

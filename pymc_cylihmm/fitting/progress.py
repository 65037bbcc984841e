"""A bar that fills as a run nears convergence, or the end of its budget."""

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column


class Bar(Progress):
    def __init__(self, is_shown: bool) -> None:
        sweeps = TextColumn("{task.completed:,.0f} of about {task.total:,.0f} sweeps")
        # Labels of states are the user's text, not rich's markup.
        status = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=False))
        columns = BarColumn(12), sweeps, TimeElapsedColumn(), status
        super().__init__(*columns, disable=not is_shown, refresh_per_second=4)
        self._task = self.add_task("", total=1, visible=False)

    def expect(self, n_sweeps: float, status: object) -> None:
        self.update(self._task, total=n_sweeps, description=str(status), visible=True)

    def count(self, n_sweeps: int) -> None:
        self.advance(self._task, n_sweeps)

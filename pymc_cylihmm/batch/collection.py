"""What a batch of fits returns."""

import numbers
import reprlib
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import arviz as az

from pymc_cylihmm.stored.result import Result


class Fits:
    """The results of `fit_many`, in the order of its input.

    Index it by name, or by position unless the input was a dict with numbers as names. Iterating
    gives the results, and `items` gives them with their names. Those in a folder are read when
    asked for.

    Attributes
    ----------
    names : list
    errors : dict
        The exception of each series that failed, by name. Its result is None.
    paths : dict
        The file of each result, if there is a folder.
    """

    def __init__(self, names: list[Hashable]) -> None:
        self.names = names
        self.errors: dict[Hashable, BaseException] = {}
        self.paths: dict[Hashable, Path] = {}
        self._results: dict[Hashable, Result] = dict.fromkeys(names)

    def __getitem__(self, name: Any) -> Result:
        if isinstance(name, slice):
            return [self[each] for each in self.names[name]]
        if name not in self:
            name = self._name_at(name)
        if name not in self.paths:
            return self._results[name]
        return az.from_netcdf(self.paths[name])

    def _name_at(self, position: Any) -> Hashable:
        # A station number that is not there must not be taken for another station's position.
        is_ambiguous = any(
            isinstance(name, numbers.Real) and name != index
            for index, name in enumerate(self.names)
        )
        if is_ambiguous or not isinstance(position, numbers.Integral):
            raise KeyError(
                f"No series is named {position!r}. Choose one of names: {reprlib.repr(self.names)}."
            )
        return self.names[int(position)]

    def __contains__(self, name: object) -> bool:
        return name in self._results

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[Result]:
        return map(self.__getitem__, self.names)

    def items(self) -> Iterator[tuple[Hashable, Result]]:
        return zip(self.names, self, strict=True)

    def __repr__(self) -> str:
        return f"Fits({len(self) - len(self.errors)} done, failed: {list(self.errors)})"

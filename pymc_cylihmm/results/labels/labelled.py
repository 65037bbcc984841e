"""Draws under one set of labels: what every table and plot of states or regimes reads."""

import warnings
from functools import cached_property

import numpy as np

from pymc_cylihmm.data.known_states import NEW_NAME, NEW_STATE, Name
from pymc_cylihmm.data.steps import sequence_ends
from pymc_cylihmm.dynamics.markov import stationary
from pymc_cylihmm.emissions.stream import Stream
from pymc_cylihmm.formulas.design import Design
from pymc_cylihmm.results.labels.matching import count_labels
from pymc_cylihmm.spec.description import TRANSITIONS
from pymc_cylihmm.stored import layout
from pymc_cylihmm.stored.result import Stored, evenly_spaced

# A chain with less than this share of the best chain's draws is left out of rectangular arrays.
_LEAST_SHARE_OF_DRAWS = 0.1
_ROWS_FOR_STAYS, _FEWEST_DRAWS = 4_000_000, 400
_NEGLIGIBLE_ROWS, _NEGLIGIBLE_SHARE = 10, 0.025


def long_run_shares(beta: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """For each draw's transitions, whose last column leads to states not visited."""
    # An excursion to new states comes back, on average, in proportion to beta.
    closed = matrix[..., :-1] + matrix[..., -1:] * beta[:, None]
    return stationary(beta, np.nan_to_num(closed))


class Labelled:
    """Each draw has *columns*, its visited slots first, and each of those belongs to a label."""

    noun = "state"
    names: list[Name]
    members: np.ndarray  # (draws, columns, labels), true where a column has the label
    sizes: np.ndarray  # (draws, labels), in rows
    column_sizes: np.ndarray  # (draws, columns)

    def __init__(self, stored: Stored, indices: np.ndarray, slots: np.ndarray) -> None:
        self.stored, self.data, self.indices, self.slots = (
            stored,
            stored.completed(),
            indices,
            slots,
        )
        self.paths, self.streams = stored.paths(indices), stored.emission.observed_in(self.data)
        self.columns = stored.emission.read(self.data)

    @cached_property
    def parameters(self) -> dict[str, np.ndarray]:
        """Everything reported for each label, as (draws, labels)."""
        raise NotImplementedError

    def lump(self, matrix: np.ndarray, *, in_the_long_run: bool = False) -> np.ndarray:
        """From transitions between columns to those between labels.

        Columns count by their rows, or else by the shares that the matrix would give them.
        """
        return matrix

    def staying(self, state: int, n_steps: int) -> np.ndarray:
        """The chance that a stay lasts at least 1, 2 and so on steps: (steps, draws).

        It begins as the rows of other labels and the starts lead into this one.
        """
        inside, matrix = self.members[..., state], self.average_transition[..., :-1]
        entering = np.einsum("dj,djk->dk", self.column_sizes * ~inside, matrix)
        entering = inside * (entering + len(sequence_ends(self.data)) * self.first_chances())
        with np.errstate(invalid="ignore"):
            entering /= entering.sum(axis=1, keepdims=True)
        if (dynamics := self.stored.dynamics).max_stay == 1:
            return dynamics.staying(entering, matrix * inside[:, None], n_steps)
        (some, moves), chances = self._moves_by_stay, np.full((n_steps, len(inside)), np.nan)
        chances[:, some] = dynamics.staying(
            entering[some], moves * inside[some, None, None], n_steps
        )
        return chances

    @cached_property
    def _moves_by_stay(self) -> tuple[np.ndarray, np.ndarray]:
        """Some draws, and their transitions by column and time spent, at the mean of each term."""
        some = np.flatnonzero(~np.isnan(self.average_transition[:, 0, 0]))
        some, columns = (
            some[evenly_spaced(len(some), _FEWEST_DRAWS)],
            np.arange(self.slots.shape[1]),
        )
        rows = np.tile(self.stored.description.designs[TRANSITIONS].typical, (len(columns), 1))
        pairs = zip(self.stored_transition()[some], self.slopes()[some], strict=True)
        moves = [self.stored.dynamics.moves_by_stay(columns, *pair, rows) for pair in pairs]
        return some, np.array(moves)[..., : len(columns)]

    # By column.

    def by_column(self, name: str) -> np.ndarray:
        """A variable with one value for each slot, as (draws, columns)."""
        return self.stored.draws(name)[self.indices[:, None], self.slots]

    def first_chances(self) -> np.ndarray:
        return self.stored.first_chances[self.indices[:, None], self.slots]

    def theta(self, stream: Stream) -> list[np.ndarray]:
        """The stream's parameters, at the mean of any terms and for a typical individual."""
        theta = [self.by_column(each.name) for each in stream.parameters]
        for each in filter(lambda each: each.groups, stream.regressions):
            link = stream.parameters[at := stream.position(each)].distribution
            theta[at] = each.typical(link, theta[at], theta[stream.places[each]])
        return theta

    def means(self, stream: Stream) -> dict[str, np.ndarray]:
        """Those of the family, without the stream's prefix."""
        with np.errstate(over="ignore"):
            return stream.family.means(stream.split(self.theta(stream))[0])

    def value_sums(self, stream: Stream) -> tuple[np.ndarray, np.ndarray]:
        """Of the values other than zeros, with angles as unit vectors; and their number."""
        flag, values = stream.known(self.columns[stream.name])
        if not stream.is_circular:
            return self.row_sums(flag * values)[0], self.row_sums(flag)[0]
        east, north, count = self.row_sums(flag * np.cos(values), flag * np.sin(values), flag)
        return east + 1j * north, count

    def row_sums(self, *by_row: np.ndarray) -> list[np.ndarray]:
        """A missing value adds nothing."""
        sums = (
            np.array([np.bincount(path, values, self.stored.n_slots) for path in self.paths])
            for values in np.nan_to_num(by_row)
        )
        return [np.take_along_axis(each, self.slots, axis=1) for each in sums]

    def slopes(self) -> np.ndarray:
        draws, dynamics = self.stored.draws(layout.SLOPES)[self.indices], self.stored.dynamics
        return np.array(list(map(dynamics.slopes.among, draws, self.slots)))

    def column_effects(self, of: str) -> tuple[np.ndarray, np.ndarray]:
        """Those of a stream's formula in the terms' own units, and whether a column has each."""
        stream, each = self.stored.emission.regressions[of]
        strengths = [self.by_column(x.name) for x in stream.parameters[stream.places[each]]]
        effects = [each.effect(strengths, i) for i in range(len(strengths))]
        draws = (
            abs(each.unit) * each.design.per_unit(np.stack([0 * effects[0], *effects], -1))[..., 1:]
        )
        return draws, np.ones_like(draws, bool) if each.is_used is None else each.is_used[
            self.slots
        ]

    def column_transition(self) -> np.ndarray:
        if self.stored.design is None:
            return self.stored_transition()
        return self._at_mean

    @cached_property
    def _at_mean(self) -> np.ndarray:
        return self._at(self.stored.description.designs[TRANSITIONS].typical[None])[0]

    def _at(self, design: np.ndarray) -> np.ndarray:
        rows = self.stored_transition()
        matrices, count = np.zeros((len(design), *rows.shape)), rows.shape[1]
        sources, repeated = np.tile(np.arange(count), len(design)), np.repeat(design, count, axis=0)
        for draw, slopes in enumerate(self.slopes()):
            found = self.stored.dynamics.mean_moves(sources, rows[draw], slopes, repeated)
            matrices[:, draw, :, : found.shape[-1]] = found.reshape(len(design), count, -1)
        return matrices

    @cached_property
    def average_transition(self) -> np.ndarray:
        """Between columns, over the covariates of the moves that a draw makes from each.

        On a long series, only some draws have one, and the others are NaN.
        """
        if (design := self.stored.design) is None:
            return self.stored_transition()
        terms, kind = np.unique(
            design.by_row(self.data)[design.entries], axis=0, return_inverse=True
        )
        stored, matrices = self.stored, np.full_like(self._at_mean, np.nan)
        rows, slopes, count = self.stored_transition(), self.slopes(), self.slots.shape[1]
        for draw in evenly_spaced(
            len(rows),
            max(_ROWS_FOR_STAYS // (len(terms) * stored.dynamics.max_stay**2), _FEWEST_DRAWS),
        ):
            column = np.zeros(stored.n_slots, int)
            column[self.slots[draw]] = np.arange(count)
            sources = column[self.paths[draw][design.entries - 1]]
            counts = np.bincount(sources * len(terms) + kind.ravel())
            source, at = np.divmod(pairs := np.flatnonzero(counts), len(terms))
            found = stored.dynamics.mean_moves(source, rows[draw], slopes[draw], terms[at])
            weights = (source == np.arange(count)[:, None]) * counts[pairs]
            is_left, matrices[draw] = weights.any(axis=1), self._at_mean[draw]
            means = weights[is_left] @ found / weights[is_left].sum(axis=1, keepdims=True)
            matrices[draw, is_left, : found.shape[1]] = means
        return matrices

    def stored_transition(self) -> np.ndarray:
        rest = np.full((len(self.slots), 1), self.stored.n_slots)
        columns = np.hstack([self.slots, rest])[:, None, :]
        rows = self.indices[:, None, None], self.slots[:, :, None]
        return self.stored.draws("transition")[(*rows, columns)]

    # By label.

    @property
    def n_states(self) -> int:
        return len(self.names)

    @property
    def destinations(self) -> list[Name]:
        """Where a move can lead: to each label, and perhaps to a state that the fit never saw."""
        return [*self.names, *[NEW_NAME] * self.stored.learns_count]

    def effects(self, of: str) -> tuple[np.ndarray, np.ndarray]:
        """Those of a stream's formula, as (draws, labels, terms). And whether a label has each."""
        draws, is_used = self.column_effects(of)
        return draws, is_used[0]

    def coefficients(self, design: Design) -> np.ndarray:
        """Those of the transitions in the terms' own units: (draws, labels, outcomes, terms)."""
        raise NotImplementedError

    def has_slopes(self) -> np.ndarray:
        """By label, outcome and term."""
        raise NotImplementedError

    def named(self, positions: np.ndarray) -> np.ndarray:
        """`NEW_STATE` is for any state that the fit never visited."""
        new = NEW_NAME if isinstance(self.names[0], str) else NEW_STATE
        return np.array([*self.names, new])[positions]

    def stream(self, name: str, purpose: str) -> Stream:
        if name not in (streams := {each.name: each for each in self.streams}):
            raise ValueError(
                f"The fitted data have no {name}s, so there is nothing for {purpose} to show. "
                f"Their streams are {list(streams)}; plot_series shows all of them."
            )
        return streams[name]

    def headline(self) -> dict[str, list[str]]:
        """By stream, the few of `parameters` that say most: a centre, and an angle's spread."""
        found = {}
        for stream in self.streams:
            names = ["observed_mean", *self.means(stream)]
            if stream.is_circular:
                shapes = (each.name for each in stream.family.parameters[1:])
                names = ["observed_direction", "mu", *shapes, "concentration"]
            present = [stream.prefix + x for x in names if stream.prefix + x in self.parameters]
            is_observed = present[0] == stream.prefix + names[0]
            found[stream.name] = present[:1] + present[1 + is_observed :]
        return found

    def is_fixed(self, draws: np.ndarray) -> bool:
        """Whether a reported quantity is set by the constraints."""
        return bool(self.stored.emission.constraints.fixed) and np.ptp(draws) <= 1e-12 * abs(
            draws[0]
        )

    def strengths(self) -> list[str]:
        """The names of those of memory and coupling."""
        names = (x.name for each in self.streams for x in each.split(each.parameters)[1])
        return sorted((name for name in names if name in self.parameters), key="coupling".__eq__)

    def transition(self) -> np.ndarray:
        """(draws, labels, labels + 1); the last column leads to states not visited.

        With covariates, it is at the mean of each term.
        """
        return self.lump(self.column_transition())

    def transition_at(self, design: np.ndarray) -> np.ndarray:
        """The same for each row of whitened terms, on a first axis."""
        return np.array([self.lump(each, in_the_long_run=True) for each in self._at(design)])

    def weights(self) -> np.ndarray:
        """The chance of starting under each label, among the visited states."""
        beta = np.einsum("dc,dcl->dl", self.first_chances(), self.members)
        return beta / beta.sum(axis=1, keepdims=True)

    def shares_and_dwells(self) -> dict[str, np.ndarray]:
        return {"share": self.sizes / len(self.data), "dwell": self.mean_stays()}

    def mean_stays(self) -> np.ndarray:
        return self.dwell(self.lump(self.average_transition))

    def dwell(self, transition: np.ndarray) -> np.ndarray:
        """The expected stay, in steps, within the longest sequence: finite if never left, too."""
        longest = np.diff(sequence_ends(self.data), prepend=0).max()
        others = 1 - np.eye(self.n_states, self.n_states + 1)
        leaving = np.minimum((transition * others).sum(axis=-1), 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(
                leaving <= 1e-30, longest, -np.expm1(longest * np.log1p(-leaving)) / leaving
            )

    def label_of_slot(self, draw: int) -> np.ndarray:
        labels = np.zeros(self.stored.n_slots, np.int8)
        labels[self.slots[draw]] = self.members[draw].argmax(axis=1)
        return labels

    @cached_property
    def counts_by_chain(self) -> np.ndarray:
        """How many draws give each row each label: (chains, rows, labels)."""
        labelled = ((self.label_of_slot(i).take(self.paths[i]) for i in x) for x in self.chains)
        return np.array([count_labels(each, self.n_states, len(self.data)) for each in labelled])

    @cached_property
    def probabilities(self) -> np.ndarray:
        """(rows, labels)."""
        return self.counts_by_chain.sum(axis=0) / len(self.paths)

    @cached_property
    def decoded(self) -> np.ndarray:
        return self.probabilities.argmax(axis=1)

    @cached_property
    def negligible(self) -> np.ndarray:
        rows = np.median(self.sizes, axis=0)
        return (rows < _NEGLIGIBLE_ROWS) & (rows < _NEGLIGIBLE_SHARE * len(self.data))

    @cached_property
    def chains(self) -> list[np.ndarray]:
        """For each chain, the positions of its draws among the aligned ones."""
        chain_of_draw = self.indices // self.stored.n_draws
        return [np.flatnonzero(chain_of_draw == chain) for chain in range(self.stored.n_chains)]

    def rectangle(self) -> tuple[list[int], np.ndarray]:
        """The chains that often have this many states, and equally many positions from each."""
        lengths = np.array([len(positions) for positions in self.chains])
        is_kept = lengths >= _LEAST_SHARE_OF_DRAWS * lengths.max()
        kept, shortest = np.flatnonzero(is_kept).tolist(), lengths[is_kept].min()
        if not is_kept.all():
            warnings.warn(
                f"Chains {np.flatnonzero(~is_kept).tolist()} seldom or never have {self.n_states} "
                "states, so these draws, and their R-hat and ESS, come from the other chains. "
                "The chains disagree: run them for longer.",
                stacklevel=3,
            )
        return kept, np.array([self.chains[c][evenly_spaced(lengths[c], shortest)] for c in kept])

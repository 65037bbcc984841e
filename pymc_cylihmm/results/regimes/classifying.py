"""Regimes from the labels that a user has for some of the rows."""

from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from pymc_cylihmm.data.known_states import UNKNOWN, Name, read_known
from pymc_cylihmm.data.report import Report, listing, warn_caller
from pymc_cylihmm.data.steps import step_of_row
from pymc_cylihmm.results.labels.matching import overlaps
from pymc_cylihmm.results.regimes.grouping import NO_STATE, Grouping
from pymc_cylihmm.results.regimes.reference_draws import log_densities, reference_draws
from pymc_cylihmm.stored.result import Stored

_WORTH_A_NOTE = 0.01


def classify(stored: Stored, given: Any) -> tuple[list[Name], np.ndarray]:
    """The labels that some state joins, and the position among them of each draw's slots."""
    labels, codes = read_known(given, stored.data, "labels")
    everything, some = np.arange(len(stored.visited)), reference_draws(stored)
    shape = len(labels) + 1, stored.n_slots
    rows = np.array(list(overlaps(stored.paths(everything), codes - UNKNOWN, shape)))
    # Of labels that tie, the rarer one stands out more.
    votes = rows[:, 1:] * (1 + 0.5 / len(codes) / np.bincount(codes[codes != UNKNOWN])[:, None])
    has_label, regime = votes.any(axis=1), votes.argmax(axis=1)
    if (is_left := stored.visited & ~has_label).any():
        regime[some] = np.where(has_label[some], regime[some], _most_alike(stored, some, codes))
        known = Grouping(stored, some, np.where(stored.visited, regime, NO_STATE)[some])
        regime = np.where(has_label, regime, known.of_draws(everything))
    if (share := np.mean(np.sum(rows[:, 0] * is_left, axis=1)) / len(codes)) >= _WORTH_A_NOTE:
        Report().hint(
            f"{share:.0%} of the rows are in states that have no labelled row. Each of these takes "
            "the label of the rows that look most like it."
        )
    taken, regime[stored.visited] = np.unique(regime[stored.visited], return_inverse=True)
    regime = np.where(stored.visited, regime, NO_STATE).astype(np.int8)
    grouping, order = Grouping(stored, everything, regime).in_order()
    found = taken[order][grouping.chances.argmax(axis=1)]
    if lost := [x for k, x in enumerate(labels) if k not in found]:
        warn_caller(
            f"No row is classified as {listing(lost)}, since other labels are commoner in its "
            "states. Add a stream that tells it apart, or give the labels to fit as known_states."
        )
    return [labels[k] for k in taken[order]], grouping.regime


def _most_alike(stored: Stored, indices: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """For each slot of some draws, the label whose rows its state would most readily take."""
    slots = [np.flatnonzero(each) for each in stored.visited[indices]]
    steps = [step_of_row(stored.data)[codes == code] for code in range(codes.max() + 1)]
    found = np.zeros((len(indices), stored.n_slots), int)
    for own, seen, table in zip(found, slots, log_densities(stored, indices, slots), strict=True):
        chances = log_softmax(table, axis=1)
        own[seen] = np.argmax([logsumexp(chances[each], axis=0) for each in steps], axis=0)
    return found

"""The names under which a model block stores itself in a result. See docs/format.md."""

from pymc_cylihmm.emissions.stream import EFFECTS

FORMAT_VERSION = 4

# Variables of the group `constant_data`, after the block's prefix. The version's only
# coordinate holds the settings as JSON: a coordinate is the one place where `pm.sample` keeps text.
VERSION = "format_version"
SETTINGS = "settings"
ROWS = "rows"
KNOWN = "known_states"
FIXES = "fixes"
POOLING = "pooling"  # of a pooled result; its coordinate is JSON too
NAMES = "state_names"  # likewise, of a result whose states were named

# Variables of the posterior that only some results have.
PATH = "path"
REGIME = "regime"
SLOPES = "slopes"
HYPERPARAMETERS = "hyperparameters"
# Where fixes have errors. A run in stages keeps some draws of the first, in a group of its own.
OFFSETS, ERROR_SCALES = OF_TRACK = "offsets", "error_scales"
TRACK_GROUP = "positions"

# Statistics by which a result shows that `BeamStep` made it.
STATISTICS = ("n_states", "emission_logp", "sweeps", "unsliced_paths", "refused_paths")
# A statistic of this name, followed by that of a user's variable, holds its axis over slots.
SLOT_AXIS = "slot_axis_of_"
# One of this name, followed by that of a user's variable, says that it depends on the states.
CHILD = "has_child_"
ANY_AXIS = -1  # the variable is per-state if it has an axis of that length

# Attributes of the posterior of a run in stages: each chain's sweeps, and why there were no more.
TOTAL_SWEEPS, STOPPED = "total_sweeps", "stopped"
CONVERGED, BUDGET_SPENT, INTERRUPTED, UNCHECKED = "converged", "budget", "interrupted", "unchecked"
UNSETTLED, FAILED = "unsettled", "failed"
# It is also the name, after a block's prefix, of the attribute that a run leaves if it judged the
# regimes: their most probable number, and the most that had settled, or 0.
REGIMES = "regimes"
TOTAL_WORK, EXTRA_MOVES = "total_work", "extra_moves"
LOG_LIKELIHOODS = "chain_log_likelihoods"  # with a fixed number of states, when last compared

# Besides the parameters of the emission and of the dynamics.
COMMON_NAMES = (
    "states",
    "n_states",
    "beta",
    "transition",
    PATH,
    REGIME,
    SLOPES,
    HYPERPARAMETERS,
    *OF_TRACK,
    *EFFECTS.values(),
)

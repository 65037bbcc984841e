"""The names under which a model block stores itself in a result. See docs/format.md."""

FORMAT_VERSION = 2

# Variables of the group `constant_data`, after the block's prefix. The version's only
# coordinate holds the settings as JSON: a coordinate is the one place where `pm.sample` keeps text.
VERSION = "format_version"
SETTINGS = "settings"
ROWS = "rows"
KNOWN = "known_states"
POOLING = "pooling"  # of a pooled result; its coordinate is JSON too

# Variables of the posterior that only some results have.
PATH = "path"
REGIME = "regime"
SLOPES = "slopes"
HYPERPARAMETERS = "hyperparameters"
COVARIATES = ("angle_shift", "magnitude_scale")

# Statistics by which a result shows that `BeamStep` made it.
STATISTICS = ("n_states", "emission_logp", "sweeps", "unsliced_paths", "refused_paths")
# A statistic of this name, followed by that of a user's variable, holds its axis over slots.
SLOT_AXIS = "slot_axis_of_"
ANY_AXIS = -1  # the variable is per-state if it has an axis of that length

# Attributes of the posterior of a run in stages: each chain's sweeps, and why there were no more.
TOTAL_SWEEPS, STOPPED = "total_sweeps", "stopped"
CONVERGED, BUDGET_SPENT, INTERRUPTED, UNCHECKED = "converged", "budget", "interrupted", "unchecked"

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
    *COVARIATES,
)

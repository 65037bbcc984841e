"""The names under which a model block stores itself in a result. See docs/format.md."""

FORMAT_VERSION = 2

# Variables of the group `constant_data`, after the block's prefix. The version's only
# coordinate holds the settings as JSON: a coordinate is the one place where `pm.sample` keeps text.
VERSION = "format_version"
SETTINGS = "settings"
ROWS = "rows"

# Variables of the posterior that only some models have.
PATH = "path"
HYPERPARAMETERS = "hyperparameters"
COVARIATES = ("angle_shift", "magnitude_scale")

POSTERIOR_NAMES = (
    *("states", "n_states", "alpha", "gamma", "stickiness", "beta", "transition"),
    *("mu", "kappa", "shape", "rate", "p_zero"),
    *(PATH, HYPERPARAMETERS, *COVARIATES),
)

"""The seeds and file names of a batch of fits."""

import dataclasses
import hashlib
import json
import re
import secrets
from collections.abc import Hashable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from pymc_cylihmm.data import CylindricalData
from pymc_cylihmm.data.arguments import check_count
from pymc_cylihmm.data.record import as_in_format_3, to_record
from pymc_cylihmm.dynamics import choose_dynamics
from pymc_cylihmm.emissions.choosing import choose_emission
from pymc_cylihmm.emissions.wrappers.regression import EFFECTS, SPREADS
from pymc_cylihmm.fitting.sample import lengths_of
from pymc_cylihmm.given.parameters import Parameters
from pymc_cylihmm.numerics.prior_distributions import hyperparameter_names
from pymc_cylihmm.spec.priors import DEFAULTS, Priors
from pymc_cylihmm.stored.files import atomically
from pymc_cylihmm.stored.result import Stored

_SEED_FILE = "random_seed.txt"
_RELEASE_OF_FORMAT_1, _RELEASE_OF_FORMAT_2, _RELEASE_OF_FORMAT_3 = "0.2.0", "0.3.0", "0.4.0"
_SINCE_FORMAT_3 = (
    *("until", "start", "memory_span", "max_stay"),
    *("state_names", "fixed", "shared", "ordered"),
)
_PRIORS_SINCE_FORMAT_3 = "mean_", "sd_", "magnitude_slow_memory_"
_SINCE_FORMAT_2 = "streams", "emission_formulas", "allowed_moves"


def root_seed(random_seed: int | None, folder: Path | None) -> int:
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    if random_seed is not None:
        return check_count(random_seed, "random_seed", least=0)
    if folder is None:
        return secrets.randbits(63)
    if not (folder / _SEED_FILE).exists():
        with atomically(folder / _SEED_FILE) as unfinished:
            unfinished.write_text(f"{secrets.randbits(63)}\n")
    text = (folder / _SEED_FILE).read_text(errors="replace").strip()
    if not text.isdecimal():
        raise ValueError(
            f"{folder / _SEED_FILE} should hold the seed of the folder's results, but it is not a "
            "whole number. Pass that seed as random_seed, or delete the file to fit them afresh."
        )
    return int(text)


def series_seed(root: int, name: Hashable) -> int:
    """Adding, dropping or reordering other named series leaves it unchanged."""
    return int(hashlib.sha256(_as_json([root, name])).hexdigest()[:15], 16)


def result_path(
    folder: Path, name: Hashable, data: CylindricalData, options: dict[str, Any]
) -> Path:
    """Named by a digest of all that the result depends on, as this or an older format took it."""
    # The name is only there for people, so characters that paths treat specially become _.
    readable = re.sub(r"[^\w-]", "_", str(name))[:50]
    description, rows = to_record(data)
    del description["origin"]["index_digest"]
    options = options | {"start": _of_start(options["start"])}
    versions = [(description, _as_pairs(options), version("pymc_cylihmm"), rows)]
    is_new = any(options[name] for name in _SINCE_FORMAT_3)
    options = {key: value for key, value in options.items() if key not in _SINCE_FORMAT_3}
    if not is_new:
        pairs = [[k, _as_in_format_3(x)] for k, x in _as_pairs(options)]
        versions += [(as_in_format_3(description), pairs, _RELEASE_OF_FORMAT_3, rows)]
    is_new |= any(options[name] for name in _SINCE_FORMAT_2) or any(data.position_resolution)
    if not (is_new or isinstance(options["transition_formula"], Mapping)):
        second, without = to_record(
            CylindricalData._from_contents(data._contents._replace(positions=None))
        )
        del (second := as_in_format_3(second))["origin"]["index_digest"]
        first = {k: v for k, v in second.items() if k != "origin"}
        earlier = _as_in_format_2(options)
        versions += [
            (second, earlier, _RELEASE_OF_FORMAT_2, without),
            (first, _as_in_format_1(earlier), _RELEASE_OF_FORMAT_1, without),
        ]
    paths = [
        folder / f"{readable}-{_digest([name, *facts], table, data)}.nc"
        for *facts, table in versions
    ]
    return next((path for path in paths if path.exists()), paths[0])


def _as_pairs(value: Any) -> Any:
    """JSON takes no move as a key, and the order of named states matters."""
    if isinstance(value, Mapping):
        return [[key, _as_pairs(each)] for key, each in value.items()]
    return sorted(value, key=str) if isinstance(value, set | frozenset) else value


def _digest(facts: list[Any], rows: np.ndarray, data: CylindricalData) -> str:
    digest = hashlib.sha256(_as_json(facts))
    # NaN has many bit patterns; no value is negative.
    for array in (rows, np.nan_to_num(data.angle, nan=-1), np.nan_to_num(data.magnitude, nan=-1)):
        digest.update(array.tobytes())
    return digest.hexdigest()[:16]


def _of_start(start: Any) -> Any:
    if start is None or isinstance(start, Parameters):
        return start and vars(start)
    return hashlib.sha256(Stored(start).draws("beta").tobytes()).hexdigest()


def _as_in_format_3(value: Any) -> Any:
    if not isinstance(value, Priors):
        return value
    return {
        k: x
        for k, x in dataclasses.asdict(value).items()
        if not k.startswith(_PRIORS_SINCE_FORMAT_3)
    }


def _as_in_format_2(options: dict[str, Any]) -> dict[str, Any]:
    kept = {key: value for key, value in options.items() if key not in _SINCE_FORMAT_2}
    if isinstance(priors := options["priors"], Priors):
        kept["priors"] = {
            name: getattr(priors, name)
            for name in DEFAULTS
            if name not in hyperparameter_names(EFFECTS, SPREADS)
            and not name.startswith(_PRIORS_SINCE_FORMAT_3)
        }
    return kept


def _as_in_format_1(options: dict[str, Any]) -> dict[str, Any]:
    """Without what has been added since, as long as that still gives the default model."""
    emission = choose_emission()
    added: dict[str, Any] = emission.choices | dict.fromkeys(
        ("n_states", "transition_formula", "known_states", "max_sweeps")
    )
    kept = {
        key: value
        for key, value in options.items()
        if key not in added or not np.array_equal(value, added[key])
    }
    kept["draws"], kept["tune"] = lengths_of(options)
    if isinstance(priors := options["priors"], dict):
        names = hyperparameter_names(*emission.all_parameters, *choose_dynamics().all_parameters)
        kept["priors"] = {name: priors[name] for name in names}
    return kept


def _as_json(value: Any) -> bytes:
    def plain(item: Any) -> Any:
        if dataclasses.is_dataclass(item) and not isinstance(item, type):
            return dataclasses.asdict(item)
        return item.tolist() if hasattr(item, "tolist") else str(item)

    return json.dumps(value, default=plain, sort_keys=True).encode()

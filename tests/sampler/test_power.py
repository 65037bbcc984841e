"""The exactness tests fail when the paper's two errors are put back into the source."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pymc_cylihmm

ERRORS = {
    "the shape's prior ignores the rate's": {
        "emissions.py": [
            ("power = prior.shape_shape + prior.rate_shape\n", "power = prior.shape_shape\n"),
            ("prior.shape_rate + prior.rate_rate / mean\n", "prior.shape_rate\n"),
        ]
    },
    "the concentrations come last": {
        "hdp.py": [
            ("    _draw_top_weights(rng, states, top_counts)\n", ""),
            (
                "    _update_alpha(rng, states, prior, tables)\n",
                "    _draw_top_weights(rng, states, top_counts)\n"
                "    draw_transitions(rng, states)\n"
                "    _update_alpha(rng, states, prior, tables)\n",
            ),
        ],
        "sweep.py": [("    draw_transitions(rng, states)\n", "")],
    },
}
TESTS = (
    "tests/sampler/test_enumeration.py::test_moves_match_enumeration[complete-beam]",
    "tests/sampler/test_joint.py::test_sweeps_keep_the_prior[exact-beam]",
    "tests/sampler/test_joint.py::test_the_concentrations_fit_the_weights_drawn_with_them",
)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("error", ERRORS)
def test_an_error_of_the_paper_is_caught(error, tmp_path):
    for folder in (Path(pymc_cylihmm.__file__).parent, Path(__file__).parents[1]):
        shutil.copytree(
            folder, tmp_path / folder.name, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name, edits in ERRORS[error].items():
        path = tmp_path / "pymc_cylihmm" / "sampler" / name
        for right, wrong in edits:
            assert path.read_text().count(right) == 1
            path.write_text(path.read_text().replace(right, wrong))
    command = [sys.executable, "-m", "pytest", "-x", *TESTS]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert "assert np.abs(scores).max() < LIMIT" in run.stdout and "1 failed" in run.stdout, (
        run.stdout
    )

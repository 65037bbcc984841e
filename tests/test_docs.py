"""The examples in the docs, docstrings and notebooks run, and the reference is current."""

import ast
import doctest
import importlib
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from matplotlib import pyplot

import pymc_cylihmm as cy
from pymc_cylihmm.stored.result import block_names
from tests import guide, reference
from tests.benchmarks import study_page

ROOT = Path(__file__).parents[1]
# The code in CONTRIBUTING.md is run by tests/examples.
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md")])


def test_the_reference_matches_the_docstrings():
    message = "Run python -m tests.reference"
    assert reference.PAGE.read_text(encoding="utf-8") == reference.render(), message


def test_the_study_page_matches_its_results():
    message = "Run python -m tests.benchmarks.study_page"
    assert study_page.PAGE.read_text(encoding="utf-8") == study_page.render(), message
    assert study_page.FIGURE.read_bytes() == study_page.box_plots(), message


def test_the_citation_and_the_changes_name_this_version():
    assert f"\nversion: {cy.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"## {cy.__version__}\n" in (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")


def test_the_map_of_the_package_names_what_is_there():
    page, package = (
        (ROOT / "docs/architecture.md").read_text(encoding="utf-8"),
        ROOT / "pymc_cylihmm",
    )
    files = set(re.findall(r"`([\w/]+\.py)`", page))
    assert not [x for x in files if not ((package / x).exists() or (ROOT / x).exists())]
    rows = re.findall(r"\| `([\w/]+)\.py` \| (.*) \|", page)
    assert len(rows) > 20
    for file, names in rows:
        module = importlib.import_module(f"pymc_cylihmm.{file.replace('/', '.')}")
        assert all(hasattr(module, name) for name in re.findall(r"\w+", names)), (file, names)


def test_docstring_examples():
    modules = {getattr(cy, name).__module__ for name in cy.__all__}
    results = [doctest.testmod(importlib.import_module(module)) for module in modules]
    assert sum(result.attempted for result in results) > 5
    assert not any(result.failed for result in results)


def code_of(page):
    return "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.S))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(chains disagree|effective sample size)")
@pytest.mark.parametrize("page", list(filter(code_of, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # The pages use the default run length, which a test has no need of.
    short = {"draws": 30, "tune": 30, "chains": 1, "progressbar": False}

    def shortened(function, **lengths):
        return lambda *given, **options: function(*given, **options | lengths)

    sample = pm.sample
    monkeypatch.setattr(
        pm, "sample", lambda *_, **options: sample(**short | options | {"cores": 1})
    )
    lengths = short | {"max_sweeps": 100}
    if page.name == "simulating.md":
        # With memory, a lone chain can rest in one state for a thousand sweeps.
        lengths = short | {"tune": 150, "chains": 4, "cores": 1}
    for name in ("fit", "sample", "scan_n_states"):
        monkeypatch.setattr(cy, name, shortened(getattr(cy, name), **lengths))
    monkeypatch.setattr(cy, "fit_many", shortened(cy.fit_many, **short, workers=1))
    monkeypatch.setattr(cy, "extend", shortened(cy.extend, draws=30, max_sweeps=200))
    namespace, fits = {"__name__": "__main__"}, []
    for statement in ast.parse(code_of(page)).body:
        line = ast.unparse(statement)
        value = (eval if isinstance(statement, ast.Expr) else exec)(line, namespace)
        if isinstance(value, pd.DataFrame | pd.Series):
            assert value.notna().to_numpy().any(), line
        for number in pyplot.get_fignums():
            assert any(axes.has_data() for axes in pyplot.figure(number).axes), line
        pyplot.close("all")
        if "idata" in namespace:
            fits += [(namespace["idata"], name) for name in block_names(namespace["idata"])]
    if page.name == "data.md":
        assert namespace["data"].magnitude[:2].tolist() == [3, 4]
    else:
        chances = cy.decode(fits[-1][0], name=fits[-1][1]).filter(regex="^p_")
        np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-4)
        assert (chances.mean() > 0.02).sum() >= 2, "The example should find several states."


@pytest.mark.slow
@pytest.mark.once
def test_the_guide_shows_what_its_calls_give(tmp_path, monkeypatch):
    """But for the numbers, which differ between processors."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "guide").mkdir()
    page = guide.PAGE.read_text(encoding="utf-8")
    with warnings.catch_warnings(action="error", category=UserWarning):
        fresh = guide.render(page, tmp_path)
    words = re.compile(r"\b[A-Za-z]{2,}")
    assert words.findall(fresh) == words.findall(page)
    assert re.search(r"^3 +(0\.[5-9]|1\.0)", fresh.partition("n_regimes(")[2][:100], re.M)
    assert len(list(tmp_path.glob("guide/*.png"))) == 4


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_runs_and_was_saved_with_figures(path, monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.delenv("MPLBACKEND", raising=False)
    assert '"image/png"' in path.read_text(encoding="utf-8")
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=1800, resources={"metadata": {"path": path.parent}}).execute()
    assert "image/png" in nbformat.writes(notebook)


@pytest.mark.slow
@pytest.mark.once
def test_a_miniature_of_the_study(tmp_path, capsys):
    from tests.benchmarks import study

    arguments = ["--runs", str(tmp_path / "runs"), "--out", str(tmp_path), "--designs", "1", "4"]
    arguments += ["--replications", "3", "--unthinned", "2", "--paper-sweeps", "500", "3000", "10"]
    study.main(arguments)
    scores = pd.read_csv(tmp_path / "replications.csv")
    assert len(scores) == 12 and scores["ari"].median() > 0.85
    assert scores.groupby("configuration")["act"].count().to_dict() == {"default": 6, "paper": 4}
    assert list(scores) == list(pd.read_csv(ROOT / "notebooks/study/replications.csv"))
    assert capsys.readouterr().out.count("finished") == 8
    study.main(arguments)
    assert "finished" not in capsys.readouterr().out

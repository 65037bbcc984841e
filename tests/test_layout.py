"""The folders import only from those above them, and few modules know a family."""

import ast
import collections
import graphlib
import re
from pathlib import Path

import numba
import pytest

import pymc_cylihmm
from pymc_cylihmm.dynamics import DYNAMICS
from pymc_cylihmm.emissions.choosing import FAMILIES
from pymc_cylihmm.numerics.jit.compilation import sources_of

PACKAGE = Path(pymc_cylihmm.__file__).parent
ORDER = [
    "data",
    "numerics",
    "formulas",
    "emissions",
    "dynamics",
    "given",
    "spec",
    "stored",
    "sampler",
    "model",
    "results",
    "plots",
    "fitting",
    "batch",
    "cli",
]
# They are the public von Mises-Gamma distribution and its step.
OF_ONE_FAMILY = {"model/variables/distributions.py", "model/steps/emission_step.py"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{each.name}" for each in node.names)
        elif isinstance(node, ast.Import):
            yield from (each.name for each in node.names)


def folders_used(folder):
    names = [x for path in (PACKAGE / folder).rglob("*.py") for x in imports(path)]
    return {name.split(".")[1] for name in names if name.startswith("pymc_cylihmm.")}


def test_nothing_lies_loose():
    found = {path.name for path in PACKAGE.iterdir()} - {"__pycache__", "py.typed"}
    assert found == {*ORDER, "__init__.py", "earlier_names.py"}


@pytest.mark.parametrize("folder", ORDER)
def test_a_folder_imports_only_from_above(folder):
    allowed = set(ORDER[: ORDER.index(folder) + 1])
    if folder in ("results", "plots"):
        allowed -= {"sampler", "model"}
    assert folders_used(folder) <= allowed


@pytest.mark.parametrize(
    "name", ["sampler/sweep.py", "emissions/families/gamma.py", "dynamics/logistic_regression.py"]
)
def test_the_cache_key_covers_what_compiled_code_imports(name):
    sources = sources_of(PACKAGE / name)
    for used in (x for path in sources for x in imports(path) if x.startswith("pymc_cylihmm.")):
        modules = [
            PACKAGE.parent / f"{x.replace('.', '/')}.py" for x in (used, used.rpartition(".")[0])
        ]
        assert all(x in sources for x in modules if x.exists() and x.parent.name != "data"), used


def test_the_package_leaves_other_numba_code_alone():
    """Named tuples of the user's keep their attributes, whatever they are called."""
    Pair = collections.namedtuple("Pair", "update log_density count")
    assert numba.njit(lambda x: x.update + x.log_density + x.count)(Pair(1, 2, 4)) == 7
    hooks = re.compile(r"overload_\w+\(types\.(Base)?Named|numba\.config\.\w+ =")
    assert not [path for path in PACKAGE.rglob("*.py") if hooks.search(path.read_text())]


def test_no_two_files_or_classes_share_a_name():
    paths = [x for x in PACKAGE.rglob("*.py") if x.name != "__init__.py"]
    classes = [
        node.name
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.ClassDef)
    ]
    counts = collections.Counter([*classes, *(x.name for x in paths)])
    assert not [name for name, count in counts.items() if count > 1]


def test_no_modules_import_each_other():
    def module(path):
        return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)

    paths = {module(x): x for x in PACKAGE.rglob("*.py")}
    uses = {
        name: {y for x in imports(path) for y in (x, x.rpartition(".")[0]) if y in paths}
        for name, path in paths.items()
    }
    assert len(list(graphlib.TopologicalSorter(uses).static_order())) == len(paths)


def test_only_one_folder_knows_numba_and_llvm():
    for path in PACKAGE.rglob("*.py"):
        if path.parent.name != "jit":
            fenced = r"(numba|llvmlite|pymc_cylihmm.numerics.jit.(compilation|linking|structs))\b"
            assert not any(re.match(fenced, x) for x in imports(path)), path


def test_only_the_sampler_and_its_model_ask_which_dynamics_they_hold():
    for folder in ("stored", "results", "plots", "fitting", "batch", "cli"):
        for path in (PACKAGE / folder).rglob("*.py"):
            assert "is_finite" not in path.read_text(), path
            assert not any("dynamics.forward_backward" in x for x in imports(path)), path


def test_who_knows_what():
    particular = [each.__module__ for each in (*FAMILIES, *DYNAMICS.values())]
    for path in PACKAGE.rglob("*.py"):
        name, used = path.relative_to(PACKAGE).as_posix(), list(imports(path))
        if not name.startswith("model/"):
            assert not any(re.match(r"(pymc|pytensor)\b", x) for x in used), name
        if not name.startswith(("emissions/", "dynamics/")) and name not in OF_ONE_FAMILY:
            assert not any(x.startswith(tuple(particular)) for x in used), name

"""Copies of the package's modules with a fault planted in their text."""

import contextlib
import importlib.util
import inspect
import sys

import pytest


def with_fault(module, right, wrong, folder):
    source, path = inspect.getsource(module), folder / f"{folder.name}.py"
    assert source.count(right) == 1, right
    path.write_text(source.replace(right, wrong))
    specification = importlib.util.spec_from_file_location(path.stem, path)
    faulty = sys.modules[path.stem] = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(faulty)
    return faulty


@contextlib.contextmanager
def beyond_monte_carlo_error():
    with pytest.raises(AssertionError) as caught:
        yield
    assert caught.traceback[-1].name == "assert_matches"

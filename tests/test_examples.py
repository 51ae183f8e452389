"""The example in the docstring of each exported name runs, and prints what it shows."""

import doctest

import pytest

import smartmtd_spark
from smartmtd_spark import baselines

EXPORTED = {
    name: getattr(module, name)
    for module in (smartmtd_spark, baselines)
    for name in module.__all__
    if callable(getattr(module, name))
}


@pytest.mark.parametrize("name", EXPORTED)
def test_an_exported_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exported = EXPORTED[name]
    assert ">>> " in (exported.__doc__ or ""), f"{name} has no example of its own"
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(exported, name):
        runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)

"""help() on any public name says what it takes and gives, and any example runs."""

import doctest
import inspect
from importlib import import_module

import pytest

PACKAGES = ("assessments", "estimators", "experiments", "management", "opmodels", "reports")
MODULES = [import_module(f"rorqual.{package}") for package in PACKAGES]
PUBLIC = {name: getattr(module, name) for module in MODULES for name in module.__all__}


@pytest.mark.parametrize("name", PUBLIC)
def test_it_names_its_arguments(name):
    thing = PUBLIC[name]
    text = thing.__doc__ or ""
    assert text
    if inspect.isfunction(thing):
        assert [p for p in inspect.signature(thing).parameters if f"{p}:" not in text] == []
        assert "Returns:" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", [n for n, thing in PUBLIC.items() if ">>>" in thing.__doc__])
def test_its_examples_run(name):
    thing, runner = PUBLIC[name], doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    module = inspect.getmodule(thing)
    for example in doctest.DocTestFinder().find(thing, name, module, dict(vars(module))):
        runner.run(example)
    assert runner.failures == 0
    assert runner.tries >= thing.__doc__.count(">>>"), "an example was skipped"

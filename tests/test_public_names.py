"""Every public name is documented, and the examples in its docstring run."""

import doctest
import inspect
from importlib.metadata import version

import pytest

import tailscore


def run_examples(documented, name):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    public_names = {public: getattr(tailscore, public) for public in tailscore.__all__}
    for test in doctest.DocTestFinder().find(documented, name, globs=public_names | {"tailscore": tailscore}):
        runner.run(test)
    return runner.summarize(verbose=False)


@pytest.mark.parametrize("name", tailscore.__all__)
def test_the_docstring_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    public = getattr(tailscore, name)
    failed, attempted = run_examples(public, name)
    assert public.__doc__
    assert failed == 0
    if inspect.isfunction(public):
        assert attempted > 0
        assert [one for one in inspect.signature(public).parameters if one not in public.__doc__] == []


def test_the_package_example_runs_and_the_version_is_the_installed_one():
    failed, attempted = run_examples(tailscore, "tailscore")
    assert (failed, attempted > 0) == (0, True)
    assert tailscore.__version__ == version("tailscore")

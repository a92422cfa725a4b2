"""The examples in the docstrings run as they are shown, each of them once.

pytest's own collection goes by module, and skips an object whose `__module__` names another one.
Our public classes say that they live in `localcp`, so these tests start from the public names.
"""

import ast
import doctest
import inspect
from pathlib import Path

import pytest
from sklearn.dummy import DummyRegressor

import localcp as lcp

PARSER = doctest.DocTestParser()


def public_objects():
    """Yields the name and the object of all that a user can reach, methods included."""
    regressor = lcp.LocalizedRegressor(DummyRegressor(), localizer=lcp.Uniform())
    stream = regressor.fit([[0]] * 40, range(40)).stream()
    waiting = [("localcp", lcp), ("stream()", type(stream))]
    while waiting:
        name, thing = waiting.pop(0)
        yield name, thing
        if thing is lcp:
            waiting += [(each, getattr(lcp, each)) for each in dir(lcp) if each[0] != "_"]
        elif inspect.ismodule(thing):
            waiting += [(f"{name}.{each}", getattr(thing, each)) for each in thing.__all__]
        elif inspect.isclass(thing):
            for each, member in inspect.getmembers(thing):
                function = getattr(member, "fget", member)
                if each[0] != "_" and getattr(function, "__module__", "").startswith("localcp"):
                    waiting.append((f"{name}.{each}", member))


def examples_in(docstring):
    return tuple((each.source, each.want) for each in PARSER.get_examples(docstring or ""))


def public_doctests():
    """Maps each set of examples to its test. A method that several classes inherit has one."""
    found = {}
    for name, thing in public_objects():
        if examples := examples_in(thing.__doc__):
            found.setdefault(examples, PARSER.get_doctest(thing.__doc__, {}, name, None, None))
    return found


DOCTESTS = public_doctests()


@pytest.mark.parametrize("test", DOCTESTS.values(), ids=lambda test: test.name)
def test_the_examples_give_what_they_show(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    assert runner.run(test, out=report.append).failed == 0, "".join(report)


def test_no_example_in_the_source_is_missed():
    in_source = {}
    for path in Path(lcp.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            is_documented = isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
            if is_documented and (examples := examples_in(ast.get_docstring(node))):
                in_source[examples] = f"{path.name}: {getattr(node, 'name', 'the module')}"
    missed = [place for examples, place in in_source.items() if examples not in DOCTESTS]
    assert not missed, "no public name leads to these examples"
    assert len(in_source) == len(DOCTESTS)

"""Opens the committed pickles, and looks into new ones."""

import lzma
import pickle
import pickletools
from pathlib import Path

import numpy as np

FIXTURES = Path(__file__).parents[1] / "fixtures"


def stored_bytes(name):
    """The pickle in a fixture such as "format-3/per class", whose file has hyphens for spaces."""
    return lzma.decompress((FIXTURES / f"{name.replace(' ', '-')}.pickle.xz").read_bytes())


def stored(name):
    return pickle.loads(stored_bytes(name))


def globals_in(data):
    """Each class and function that a pickle of protocol 2 names, as "module name"."""
    return {name for code, name, _ in pickletools.genops(data) if code.name == "GLOBAL"}


def publicly_pickled(thing):
    """Pickles `thing`, and checks that the pickle names nothing private of ours."""
    data = pickle.dumps(thing, protocol=2)
    private = [name for name in globals_in(data) if name.startswith(("localcp.", "localcp _"))]
    assert not private, private
    return data


def assert_public_pickles_answer_alike(things, answer):
    for name, thing in things.items():
        twin = pickle.loads(publicly_pickled(thing))
        np.testing.assert_array_equal(answer(name, twin), answer(name, thing), err_msg=name)

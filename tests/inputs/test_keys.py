"""Labels of strata and groups as keys and codes."""

import numpy as np
import pytest

from localcp._inputs.keys import coded


@pytest.mark.parametrize(
    "labels",
    [
        np.array([5, 3, 5, 9]),
        np.array([-128, 127, 0] * 30, np.int8),
        np.array([2**63 - 1, 2**63 - 3]),
        np.array([-(2**63), 1 - 2**63]),
        np.array([-(2**63), 2**63 - 1, 0]),
        np.array([2**64 - 1, 2**64 - 2], np.uint64),
        np.array([2**62 + 1, 2**62], ">u8"),
    ],
)
def test_integers_of_any_range_are_coded_in_ascending_order(labels):
    keys, codes = coded(labels, "strata", len(labels), "X")
    assert keys == sorted(set(labels.tolist()))
    assert {type(key) for key in keys} == {int}
    assert [keys[code] for code in codes] == labels.tolist()
    assert codes.dtype == np.uint32

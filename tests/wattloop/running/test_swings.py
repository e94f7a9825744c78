import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocols.catalogue import Catalogue
from tests.sites import scenario
from wattloop.running.swings import Swings


def longest(*blocks):
    [point] = Catalogue(scenario({"battery": {"capacity_kwh": 10}})).setpoints.values()  # ±10 kW
    swings = Swings([point], [point.name])
    for block in blocks:
        swings.add(np.array(block, float).reshape(-1, 1))
    return swings.longest


@pytest.mark.parametrize(
    ("setpoints", "expected"),
    [
        ([0, 2, 4, 6], 0),
        ([0, 5, 0, 5, 0], 3),
        ([0, 0.9, 0, 0.9, 0], 0),
        ([5, np.nan, 5, np.nan], 2),
        ([0, 0, 5, 5, 0, 0, 5, 5, 0], 3),
        ([0, 5, 5, 5, 0, 0, 0, 5], 1),
    ],
)
def test_only_large_and_quick_reversals_make_a_chain(setpoints, expected):
    assert longest(setpoints) == expected


@given(st.lists(st.sampled_from([-5, 0, 5, np.nan]), max_size=30), st.integers(0, 30))
def test_the_chain_does_not_depend_on_where_a_block_ends(setpoints, cut):
    assert longest(setpoints[:cut], setpoints[cut:]) == longest(setpoints)

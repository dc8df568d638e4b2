"""The quick part of the known-truth matrix: each kind of model on two layouts. `benchmarks` has the whole."""

from itertools import cycle

import numpy as np
import pytest

from mortalis.models.registry import KINDS
from tests.support.known_truth import LAYOUTS, PRICED_AGES, Outcome, is_silent_miss, trial

_LAYOUTS = cycle(LAYOUTS)
CELLS = {kind: (next(_LAYOUTS), next(_LAYOUTS)) for kind in KINDS}
FARTHEST = 0.1
"""No price without a notice may be out by this share. The truth's own future moves one by about 2%."""


@pytest.mark.parametrize("kind", KINDS)
def test_an_annuity_holds_the_truth_or_says_why_not(kind):
    outcomes = [one for layout in CELLS[kind] for one in trial(kind, layout, 0, draws=100)]
    assert len(outcomes) == len(CELLS[kind]) * len(PRICED_AGES)
    for age in PRICED_AGES:
        assert not is_silent_miss([one for one in outcomes if one.age == age], chance=0.02)
    assert np.all([abs(one.error) < FARTHEST for one in outcomes if one.is_silent])


def test_misses_are_silent_unless_a_notice_speaks_of_the_model():
    def misses(*codes):
        return [Outcome(65, False, 0.05, frozenset(codes))] * 4

    assert is_silent_miss(misses())
    assert is_silent_miss(misses("old_ages_suspect"))
    assert not is_silent_miss(misses("fit_misses_data"))

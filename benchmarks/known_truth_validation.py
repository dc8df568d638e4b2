"""Every kind of model against every layout of data, where the truth is known. It fails on a silent miss.

`python -m benchmarks.known_truth_validation [TRIALS] [WORD ...]` runs the kinds or layouts that hold one of the words.
"""

import sys
from collections import Counter

import numpy as np

from mortalis.models.registry import KINDS
from tests.support.known_truth import LAYOUTS, LEVEL, PRICED_AGES, is_silent_miss, trial

TRIALS = 8


def describe(outcomes):
    silent = [outcome for outcome in outcomes if outcome.is_silent]
    error = np.mean([outcome.error for outcome in outcomes])
    return f"{sum(outcome.holds for outcome in silent):3}/{len(silent):<3} {error:+6.1%}"


def judge(name, trials, misses):
    by_age = [[outcome for own in trials for outcome in own if outcome.age == age] for age in PRICED_AGES]
    if not any(trials):
        print(f"{name:36} refused", flush=True)
        return
    missed = [f"{name} at {own[0].age}" for own in by_age if is_silent_miss(own)]
    misses += missed
    codes = Counter(code for own in trials for code in frozenset().union(*(outcome.codes for outcome in own)))
    codes.update(["refused"] * sum(not own for own in trials))
    told = ", ".join(f"{code} {count}" for code, count in codes.most_common())
    print(f"{name:36} {'   '.join(map(describe, by_age))}  {'SILENT MISS ' * bool(missed)}{told}", flush=True)


def main(trials=TRIALS, *words):
    print(f"At ages {PRICED_AGES}: how many {LEVEL:.0%} intervals without a notice hold the truth, and the mean error")
    kinds = [kind for kind in KINDS if kind in words] or KINDS
    layouts = [name for name in LAYOUTS if any(word in name for word in words)] or LAYOUTS
    misses = []
    for kind in kinds:
        every = []
        for layout in layouts:
            own = [trial(kind, layout, seed) for seed in range(int(trials))]
            judge(f"{kind}, {layout}", own, misses)
            every += own
        judge(f"{kind}, ALL", every, misses)
    sys.exit(f"Silent misses: {'; '.join(misses)}" if misses else 0)


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Fuzz the readers: damaged sample files with random options must load soundly or be refused, and soon."""

import sys
import time
import traceback
from collections import Counter

from tests.formats.fuzzing import trial

SLOW_SECONDS = 2


def main(first=1000, count=10_000):
    outcomes, crashes, slowest = Counter(), {}, 0.0
    for seed in range(first, first + count):
        start = time.process_time()
        try:
            outcomes["loaded" if trial(seed) else "refused"] += 1
        except Exception as error:
            outcomes["crashed"] += 1
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "formats" in frame.filename]
            crashes.setdefault(f"{frames[-1].filename}:{frames[-1].lineno}", f"seed {seed}: {error!r:.150}")
        slowest = max(slowest, time.process_time() - start)
    print(f"{count:,} trials: {outcomes['loaded']:,} loaded, {outcomes['refused']:,} refused")
    print(f"crashes: {outcomes['crashed']} (target 0); slowest: {slowest:.2f} CPU s (target {SLOW_SECONDS})")
    for place, example in crashes.items():
        print(place, example)
    return bool(crashes) or slowest > SLOW_SECONDS


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

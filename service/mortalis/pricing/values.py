"""What a valuation gives, for one batch or for a whole book."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray
from mortalis.core.summaries import Estimates, summarise
from mortalis.pricing.batch import Batch


@dataclass(frozen=True, eq=False)
class Timing:
    """`durations` are each policy's. `time_weighted` is [draw], and `cash_flows` [year, draw], for all together."""

    durations: Estimates
    time_weighted: FloatArray
    cash_flows: FloatArray


@dataclass(frozen=True, eq=False)
class Values:
    """Each policy's value, and their `total` [draw]."""

    policies: Estimates
    total: FloatArray
    timing: Timing | None = None

    @classmethod
    def of(cls, batch: Batch, levels: Sequence[float], with_timing: bool) -> "Values":
        timing = None
        if with_timing:
            weighted = batch.time_weighted_values()
            durations = summarise(duration(weighted, batch.values).T, levels)
            timing = Timing(durations, weighted.sum(axis=0), batch.cash_flows())
        return cls(summarise(batch.values.T, levels), batch.values.sum(axis=0), timing)

    @classmethod
    def join(cls, parts: Iterable["Values"], positions: IntArray) -> "Values":
        """`positions` gives the place in the book of each policy of the parts."""
        policies = []
        durations = []
        total = np.zeros(1)
        weighted = np.zeros(1)
        yearly = np.zeros((0, 1))
        for part in parts:
            policies.append(part.policies)
            total = total + part.total
            if (timing := part.timing) is not None:
                durations.append(timing.durations)
                weighted = weighted + timing.time_weighted
                years = max(len(yearly), len(timing.cash_flows))
                yearly = _padded(yearly, years) + _padded(timing.cash_flows, years)
        if not durations:
            return cls(_placed(policies, positions), total)
        paying = yearly[: np.nonzero(yearly)[0].max(initial=-1) + 1]
        return cls(_placed(policies, positions), total, Timing(_placed(durations, positions), weighted, paying))


def duration(time_weighted: FloatArray, values: FloatArray) -> FloatArray:
    """Macaulay's; not known for what has no value."""
    return np.divide(time_weighted, values, out=np.full_like(values, np.nan), where=values > 0)


def _padded(yearly: FloatArray, years: int) -> FloatArray:
    return np.pad(yearly, ((0, years - len(yearly)), (0, 0)))


def _placed(parts: list[Estimates], positions: IntArray) -> Estimates:
    if len(positions) == 1:
        return parts[0]
    return Estimates.concatenate(parts).take(np.argsort(positions))

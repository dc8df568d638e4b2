"""Time and peak memory of the hierarchical model: Bavaria's districts, and 50 and 500 simulated areas.

Each case runs in a process of its own, from the plan to the encoded forecasts. Arguments choose among the cases.
Memory includes the second chain's process. The floor is that of `subnational_speed`.
"""

import sys

from benchmarks.stages import Stages, cpu_seconds, in_new_process, peak_megabytes
from benchmarks.subnational_speed import STAGES, floor
from mortalis.formats.datasets.reading import load
from mortalis.models.planning import plan_fit
from mortalis.models.run import run
from mortalis_schemas.models.subnational import Hierarchical
from tests.support.areas import simulate
from tests.support.shared import SHARED

BAVARIA = SHARED / "data/regional/bavaria_districts.csv"


def measure(case):
    if case != "bavaria":
        areas = simulate("hierarchical", regions=(int(case) // 5,) * 5).observations
    elif BAVARIA.exists():
        areas = load(BAVARIA).select(sexes=["male"])
    else:
        return "skipped, since the file is not here"
    cells = sum(series.informed.any(axis=0).sum() * len(series.ages) for series in areas.series)
    began, sweeps = cpu_seconds(), Stages()
    with Stages().timing(STAGES) as stages, sweeps.timing({"inference.bilinear.chain.Chain._sweep": "sweeps"}):
        fit = run(plan_fit(areas, Hierarchical()))
        stored = sum(len(paths.bundle().encode()) for paths in fit.paths.values())
    return (
        f"{stages.total:.0f} s, {cpu_seconds() - began:.0f} CPU s, peak {peak_megabytes():.0f} MB, "
        f"{stored / 1e6:.0f} MB stored, R-hat {fit.diagnostics.max_rhat:.3f}, ESS {fit.diagnostics.min_ess:.0f}\n"
        f"  floor {floor(cells, sweeps.calls['sweeps']):.1f} s, for this process's {sweeps.calls['sweeps']:,} sweeps\n"
        f"  by the clock: {stages.shares('waiting for the other chain, and the rest')}"
    )


if __name__ == "__main__":
    print("Targets: Bavaria in 90 s and 3 GB; 500 areas in no more than ten times what 50 take")
    for case in sys.argv[1:] or ("bavaria", "50", "500"):
        print(f"{case}: {in_new_process(measure, case)}", flush=True)

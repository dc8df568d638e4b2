"""Run as a script beside pystmomo: fit and bootstrap the arrays in one file, and write the results to another."""

import sys
import time

import numpy as np
import pystmomo

if __name__ == "__main__":
    given, replicates = np.load(sys.argv[1]), int(sys.argv[3])
    began = time.process_time()
    fit = pystmomo.lc().fit(*(given[name] for name in ("deaths", "exposure", "ages", "years")), wxt=given["weights"])
    fitted = time.process_time()
    refits = pystmomo.semiparametric_bootstrap(fit, nboot=replicates, seed=0).fits
    seconds = fitted - began, (time.process_time() - fitted) / len(refits)
    np.savez(sys.argv[2], seconds=seconds, log_rates=[np.log(each.fitted_rates) for each in (fit, *refits)])

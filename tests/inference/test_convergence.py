import numpy as np
import pytest
from scipy.signal import lfilter

from mortalis.inference.convergence import DIVERGING, sample_until_converged, sampler_warnings


def sample(correlation, means=(0, 0), monitor=lambda draws: draws["x"], **options):
    def advance(state):
        generator, last, mean, made = state
        values, _ = lfilter([1], [1, -correlation], generator.standard_normal(50), zi=[correlation * last])
        chunk = {"x": mean + values, "iteration": made + np.arange(50), DIVERGING: np.arange(50) == 0}
        return (generator, values[-1], mean, made + 50), chunk

    states = [(np.random.default_rng(chain), 0.0, mean, 0) for chain, mean in enumerate(means)]
    options = {"draws": 101, "max_iterations": 100_000} | options
    return sample_until_converged(advance, states, monitor, **options)


def test_a_slow_chain_runs_on_until_it_meets_the_thresholds():
    quick, slow = sample(0.0), sample(0.95)
    assert slow.iterations > 10 * quick.iterations
    assert slow.diagnostics.converged
    assert slow.diagnostics.min_ess >= 400
    assert slow.diagnostics.max_rhat <= 1.01
    assert slow.draws["x"].shape == (101,)


def test_chains_that_disagree_stop_at_the_cap_and_say_so():
    found = sample(0.0, means=(0, 5), max_iterations=1000)
    assert found.iterations == 1000
    assert not found.diagnostics.converged
    assert found.diagnostics.divergences == 40


def test_chains_that_linger_in_a_tail_run_on_although_their_bulk_has_mixed():
    def lingering(draws):
        return draws["x"] - 10 * (draws["iteration"] % 250 < 12)

    capped = sample(-0.5, monitor=lingering, draws=4000, max_iterations=2000, min_ess=500).diagnostics
    assert (capped.max_rhat <= 1.01, capped.min_ess >= 500, capped.min_tail_ess >= 500) == (True, True, False)
    assert not capped.converged
    assert sampler_warnings(capped)[0].code == "not_converged"
    assert sample(-0.5, monitor=lingering, draws=4000, min_ess=500).diagnostics.min_tail_ess >= 500


def test_the_cap_never_leaves_fewer_distinct_draws_than_were_asked_for():
    assert len(set(sample(0.0, draws=999, max_iterations=10).draws["x"])) == 999


def test_thinning_to_save_memory_keeps_an_even_stride():
    found = sample(0.0, means=(0, 5), max_iterations=10_000, memory_bytes=1)
    assert set(found.draws["iteration"] % 16) == {0}
    assert found.draws["iteration"].max() > 9_700


def test_the_draws_do_not_depend_on_the_number_of_cores(monkeypatch):
    on_all = sample(0.9)
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    np.testing.assert_array_equal(sample(0.9).draws["x"], on_all.draws["x"])


def test_progress_only_rises_and_can_stop_the_sampler():
    shares = []
    sample(0.9, progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1

    def cancel(share):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        sample(0.9, progress=cancel)


def test_every_block_of_a_monitor_is_judged():
    def blocks(draws):
        yield np.zeros((len(draws["x"]), 3))
        yield draws["x"]

    assert sample(0.9, monitor=blocks, threads=False).diagnostics == sample(0.9).diagnostics

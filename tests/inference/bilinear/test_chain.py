import numpy as np

from mortalis.inference.bilinear.chain import Chain
from mortalis.inference.bilinear.model import Factors, Model, PanelCounts, Term, multiply_out


def test_without_data_a_chain_draws_from_the_prior():
    """Every move must keep the prior, whose moments are known: its Jacobians and its odds are all at stake here."""
    terms = (Term(np.arange(4)), Term(np.array([0, 2])), Term(np.array([0])))
    pools = np.ones(7, dtype=int)
    start = np.array([6, 6, 6, 6, 0.5, 0.5, -0.3])
    priors = Factors(np.tile([0.5, -0.2], (7, 1)), pools, start, pools + 1, pools + 2, np.full(7, 0.1), pools + 3)
    nothing = np.zeros((4, 2, 3))
    counts = PanelCounts(
        nothing, nothing, nothing, np.ones(3), np.broadcast_to(np.arange(5, 9)[:, None, None], (4, 2, 3))
    )
    variance = np.array([1, 0.3, 0.4, 0.05, 0.02, 0.01, 0.01, 0.01, 0.01])
    shape = np.array([np.inf, *[6.0] * 8])
    model = Model(terms, priors, counts, np.array([1.0, 3.0]), shape, np.where(np.isinf(shape), 1, 5 * variance))
    guess = start[:, None].repeat(3, axis=1)
    log_rate = multiply_out(priors.loading[model.members], guess[model.members])
    draws = Chain(model, guess, log_rate, np.random.default_rng(0)).draw(3000, 1)

    for values, mean, expected in (
        (draws["loading"], priors.loading, 0.3),
        (draws["drift"], 0.1, 0.02),
        (draws["index"][:, :, -1], start + 0.4, 0.4 + 4 * 0.05 + 16 * 0.02),
    ):
        assert np.abs((values - mean).mean(axis=0)).max() < 0.08 * np.sqrt(expected)
        np.testing.assert_allclose(np.square(values - mean).mean(axis=0), expected, rtol=0.2)
    np.testing.assert_allclose(draws["variance"].mean(axis=0), variance, rtol=0.15)

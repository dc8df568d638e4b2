"""Antithetic draws: draws 2k and 2k + 1 mirror each other, and the last of an odd count has no partner."""

import numpy as np

from mortalis.core.arrays import FloatArray, IntArray


def paired_levels(draws: int, random: np.random.Generator) -> FloatArray:
    """[draw]: evenly spread probabilities, in pairs u and 1 - u that come in a random order. An odd one out is 1/2."""
    lower = (random.permutation(draws // 2) + 0.5) / draws
    pairs = random.permuted(np.column_stack([lower, 1 - lower]), axis=1)
    return np.append(pairs, [0.5] * (draws % 2))


def pair_means(values: FloatArray) -> FloatArray:
    """[pair, ...] from [draw, ...], without an odd one out."""
    return (values[:-1:2] + values[1::2]) / 2


def resampled_pairs(draws: int, random: np.random.Generator) -> IntArray:
    """A bootstrap sample of the draws that keeps each pair together, and leaves an odd one out where it is."""
    first = 2 * random.integers(draws // 2, size=draws // 2)
    return np.append(np.column_stack([first, first + 1]), np.arange(2 * len(first), draws))


def mirrored(deviations: FloatArray, draws: int, axis: int = 0) -> FloatArray:
    """Each of (draws + 1) // 2 deviations along `axis`, followed by its negative."""
    paired = np.stack([deviations, -deviations], axis=axis + 1)
    paired = paired.reshape(*deviations.shape[:axis], 2 * deviations.shape[axis], *deviations.shape[axis + 1 :])
    return paired[(slice(None),) * axis + (slice(draws),)]


def paired_normals(draws: int, size: int, random: np.random.Generator) -> FloatArray:
    """[draw, size]"""
    return mirrored(random.standard_normal(((draws + 1) // 2, size)), draws)


def orthonormal(normals: FloatArray) -> FloatArray:
    """Standard normals [pair, size], moved so that their second moments over the pairs are exactly the identity.

    Each column is changed only by those before it, so columns that are already orthonormal stay as they are. With
    fewer than two pairs to a column the result would be far from normal, and the normals are left alone.
    """
    pairs, size = normals.shape
    if 2 * size > pairs:
        return normals
    directions, triangle = np.linalg.qr(normals)
    return np.asarray(directions * np.sign(np.diag(triangle)) * np.sqrt(pairs))


def orthogonal_to(leading: FloatArray, normals: FloatArray) -> FloatArray:
    """Standard normals [pair, size], less their regression over the pairs on `leading`, and with their variance kept.

    `leading` is from `orthonormal`, and where that left its normals alone, so does this.
    """
    pairs, size = leading.shape
    if 2 * size > pairs:
        return normals
    return np.asarray((normals - leading @ (leading.T @ normals) / pairs) * np.sqrt(pairs / (pairs - size)))

import numpy as np

from mortalis.inference.padding import pad, padded_size


def test_sizes_round_up_to_a_few_rungs_without_end():
    assert sorted({padded_size(size, (24, 64)) for size in range(1, 200)}) == [24, 64, 96, 144, 216]


def test_padding_keeps_the_values_in_the_leading_corner():
    assert pad(np.array([[1, 2]]), (2,), fill=9).tolist() == [[1, 2], [9, 9]]

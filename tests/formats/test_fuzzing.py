import pytest

from tests.formats.fuzzing import trial


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_a_damaged_file_loads_soundly_or_is_refused(first):
    assert {trial(seed) for seed in range(first, first + 100)} == {True, False}

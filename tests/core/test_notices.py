import pickle
import re
from dataclasses import replace
from pathlib import Path

import pytest

from mortalis.core.basis import Basis
from mortalis.core.keys import SeriesKey
from mortalis.core.notices import (
    SEVERITIES,
    Notice,
    Unreliable,
    gathered,
    heed,
    notice_fields,
    notices_in,
    require_reliable,
    strictly,
)
from tests.support.pricing import FEMALE, MALE, forecast, valuation

ROOT = Path(__file__).parents[2]
NORTH, SOUTH = SeriesKey("North", "male"), SeriesKey("South", "male")
SCOPED = Notice("deaths_implausible", "Too few.", [NORTH], [2018, 2019], [20, 25])


def test_the_manual_lists_every_code_with_its_severity():
    rows = re.findall(r"^\| `(\w+)` \| (\w+) \|", (ROOT / "docs/notices.md").read_text(), re.MULTILINE)
    assert dict(rows) == SEVERITIES


def test_every_code_is_given_somewhere():
    files = [*(ROOT / "service").rglob("*.py"), *(ROOT / "migrations").rglob("*.py")]
    source = "".join(file.read_text() for file in files if file.name != "notices.py")
    assert [code for code in SEVERITIES if f'"{code}"' not in source] == ["other"] * ('"other"' not in source)


def test_a_notice_comes_back_whole_from_a_document_and_from_another_process():
    for again in (notices_in(notice_fields([SCOPED]))[0], pickle.loads(pickle.dumps(SCOPED))):
        assert again.as_document() == {
            "code": "deaths_implausible",
            "severity": "unreliable",
            "message": "Too few.",
            "series": [{"population": "North", "sex": "male"}],
            "years": [2018, 2019],
            "ages": [20, 25],
        }


def test_it_bears_only_on_the_cells_that_it_names():
    assert SCOPED.bears_on()
    assert SCOPED.bears_on([SOUTH, NORTH], [2019], [25, 30])
    assert not any(SCOPED.bears_on(*cells) for cells in [([SOUTH],), (None, [2017]), (None, None, [65])])


def test_the_gravest_come_first_and_a_repeated_message_keeps_the_cells_of_both():
    mild = Notice("short_period", "Short.")
    notices = gathered([mild, "Plain text.", SCOPED, SCOPED.about([SOUTH])])
    assert [notice.code for notice in notices] == ["deaths_implausible", "other", "short_period"]
    assert (notices[0].series, notices[0].years) == ((NORTH, SOUTH), ())


def test_only_an_unreliable_notice_is_refused_and_only_when_strict():
    heed([SCOPED])
    require_reliable(["Plain text."])
    with strictly(), pytest.raises(Unreliable, match="Too few") as raised:
        heed(notice_fields(["Plain text.", SCOPED]))
    assert raised.value.notices == ("Too few.", "Plain text.")


def test_independent_futures_bear_on_a_book_of_both_sexes_and_not_on_one_life():
    notice = Notice("sexes_independent", "They move apart.", [FEMALE, MALE])
    basis = replace(Basis.of({FEMALE: forecast(), MALE: forecast(seed=1)}), warnings=(notice,))
    lives = [{"age": 65, "sex": "female"}, {"age": 65, "sex": "male"}]
    assert valuation(basis, lives, on=2021).check() == [notice]
    assert valuation(basis, lives[:1], on=2021).check() == []

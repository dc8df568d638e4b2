"""Published and independently computed values."""

import csv
from collections import defaultdict

import numpy as np
import pytest

from mortalis.core.basis import Basis
from mortalis.core.keys import SeriesKey
from mortalis.pricing.adjustments import Multiplied
from tests.support.pricing import ANYONE, SULT, SULT_Q, table, valuation, value
from tests.support.shared import shared_file


@pytest.mark.parametrize(
    ("contract", "expected"),
    [
        ({}, "13.5498"),
        ({"frequency": 12}, "13.085951"),
        ({"frequency": 12, "fractional": "constant_force"}, "13.083467"),
        ({"frequency": 12, "fractional": "woolhouse_2"}, "13.091457"),
        ({"frequency": 12, "fractional": "woolhouse_3"}, "13.086955"),
        ({"term": 10}, "7.8435"),
        ({"guarantee": 10}, "13.8141"),
        ({"spouse": {"age": 65, "status": "joint_life"}}, "11.6831"),
        ({"spouse": {"age": 65, "status": "last_survivor"}}, "15.4165"),
        ({"spouse": {"age": 65, "share": 0.5}}, "14.4831"),
    ],
)
def test_the_standard_ultimate_life_table_is_matched_to_every_printed_digit(contract, expected):
    assert f"{value(SULT, age=65, **contract):.{len(expected.partition('.')[2])}f}" == expected


@pytest.mark.parametrize(("on_force", "expected"), [(False, 14.1113), (True, 14.0962)])
def test_a_multiplier_on_q_differs_from_one_on_the_force(on_force, expected):
    basis = Basis.of({ANYONE: Multiplied(table(SULT_Q), np.array([0.8]), on_force)})
    assert value(basis, age=65) == pytest.approx(expected, abs=5e-5)


def reference(name):
    with shared_file(f"reference/annuity_{name}.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def reference_tables():
    survivors = defaultdict(list)
    for row in reference("tables"):
        survivors[SeriesKey(row["table"], "total")].append(float(row["lx"]))
    return Basis.of({key: table(1 - np.append(lx[1:], 0) / lx, 0) for key, lx in survivors.items()})


def assert_matches(basis, rows, policy):
    for interest in {row["interest"] for row in rows}:
        chosen = [row for row in rows if row["interest"] == interest]
        timing = [
            {"frequency": int(row["payments_per_year"]), "timing": "advance" if row["timing"] == "due" else "arrears"}
            for row in chosen
        ]
        policies = [policy(row) | terms for row, terms in zip(chosen, timing, strict=True)]
        values = valuation(basis, policies, float(interest)).values().policies.mean
        np.testing.assert_allclose(values, [float(row["value"]) for row in chosen], rtol=1e-10)


def test_single_life_values_match_lifecontingencies(reference_tables):
    def policy(row):
        return {
            "population": row["table"],
            "age": int(row["age"]),
            "product": products.get(row["product"], "annuity"),
            "term": int(row["term"]) if row["term"] else None,
            "deferral": int(row["deferral"]),
            "escalation_step": int(row["product"].startswith("increasing")),
        }

    products = {"pure_endowment": "pure_endowment", "whole_life_insurance": "life_cover"}
    rows = reference("single_life")
    assert len(rows) == 540
    assert_matches(reference_tables, rows, policy)


def test_two_life_values_match_lifecontingencies(reference_tables):
    def policy(row):
        status = "joint_life" if row["status"] == "joint" else "last_survivor"
        spouse = {"population": row["table2"], "age": int(row["age2"]), "status": status}
        return {"population": row["table1"], "age": int(row["age1"]), "spouse": spouse}

    rows = reference("two_lives")
    assert len(rows) == 96
    assert_matches(reference_tables, rows, policy)

"""A simulated book of pensions with the variety of a real one."""

import numpy as np
import pandas as pd


def pensions(count, seed=0):
    """Ages 60-95; 70% monthly, 30% with a spouse, a third escalating, a fifth guaranteed, some deferred."""
    random = np.random.default_rng(seed)
    ages = (60 + 35 * random.beta(1.3, 2.6, count)).round(3)
    male, married = random.random(count) < 0.55, random.random(count) < 0.3
    spouse_ages = np.clip(ages + np.where(male, -3, 2) + random.normal(0, 3, count), 60, 99).round(3)
    return pd.DataFrame(
        {
            "id": [f"P{number:07}" for number in range(count)],
            "age": ages,
            "sex": np.where(male, "male", "female"),
            "amount": random.lognormal(8.7, 0.8, count).round(2),
            "frequency": random.choice([1, 4, 12], count, p=[0.2, 0.1, 0.7]),
            "timing": random.choice(["advance", "arrears"], count),
            "deferral": np.maximum(65 - ages, 0).round(3),
            "guarantee": random.choice([0, 5, 10], count, p=[0.8, 0.1, 0.1]),
            "escalation": random.choice([0, 0.025], count, p=[0.67, 0.33]),
            "spouse_age": np.where(married, spouse_ages, np.nan),
            "spouse_sex": np.where(married, np.where(male, "female", "male"), ""),
            "spouse_share": np.where(married, 0.5, np.nan),
        }
    )


def as_policies(book):
    """The rows as a request has them."""
    policies = book.to_dict("records")
    for policy in policies:
        spouse = {name: policy.pop(f"spouse_{name}") for name in ("age", "sex", "share")}
        policy["spouse"] = spouse if spouse["sex"] else None
    return policies

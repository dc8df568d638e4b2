"""From a data frame to the policies of a request."""

import pandas as pd

from mortalis.core.arrays import Document


def as_policies(frame: pd.DataFrame) -> list[Document]:
    """A policy for each row. An empty cell takes the default, and `spouse_age` and the like make up the spouse."""
    policies = []
    for row in frame.to_dict("records"):
        given = {str(name): value for name, value in row.items() if not pd.isna(value)}
        # A column with gaps holds its whole numbers as floats.
        given |= {name: int(value) for name, value in given.items() if isinstance(value, float) and value.is_integer()}
        policy = {name: value for name, value in given.items() if not name.startswith("spouse_")}
        if spouse := {name.removeprefix("spouse_"): value for name, value in given.items() if name not in policy}:
            policy["spouse"] = spouse
        policies.append(policy | ({"id": str(policy["id"])} if "id" in policy else {}))
    return policies

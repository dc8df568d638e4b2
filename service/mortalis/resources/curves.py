"""Spot curves that were uploaded."""

import numpy as np

from mortalis.core.notices import among, notice_fields
from mortalis.formats.curves import read_curve
from mortalis.formats.sheets.uploads import Upload
from mortalis.pricing.interest import Curve
from mortalis.store.records import Draft, Kind, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.annuities import CurveOptions, SpotRate

CURVE = Kind("cur", "curve", "curves")


def create(workspace: Workspace, file: Upload, options: CurveOptions) -> tuple[Resource, bool]:
    workspace.require_writable()
    curve, notes = read_curve(file, options, workspace.limits)
    points = [{"term": term, "rate": rate} for term, rate in np.column_stack([curve.terms, curve.rates]).tolist()]
    document = {"points": points, "notes": notes, **notice_fields(among(notes))}
    return workspace.add_upload(Draft(CURVE, points, document, name=options.name))


def open_curve(workspace: Workspace, interest: float | list[SpotRate] | str) -> Curve:
    if isinstance(interest, str):
        points = workspace.get(interest, CURVE, "interest").document["points"]
        return Curve.spot([(point["term"], point["rate"]) for point in points])
    return Curve.spot([(at.term, at.rate) for at in interest]) if isinstance(interest, list) else Curve.flat(interest)

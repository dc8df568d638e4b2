"""Spot curves that were uploaded."""

from mortalis.core.notices import among, notice_fields
from mortalis.formats.curves import read_curve
from mortalis.formats.sheets.uploads import Upload
from mortalis.pricing.interest import Curve
from mortalis.pricing.quotes import curve_of
from mortalis.store.records import Draft, Kind, Resource
from mortalis.store.workspace import Workspace
from mortalis_schemas.annuities import CurveOptions, SpotRate

CURVE = Kind("cur", "curve", "curves")


def create(workspace: Workspace, file: Upload, options: CurveOptions) -> tuple[Resource, bool]:
    workspace.require_writable()
    curve, notes = read_curve(file, options, workspace.limits)
    points = curve.points()
    document = {"points": points, "notes": notes, **notice_fields(among(notes))}
    return workspace.add_upload(Draft(CURVE, points, document, name=options.name))


def open_curve(workspace: Workspace, interest: float | list[SpotRate] | str) -> Curve:
    if isinstance(interest, str):
        points = workspace.get(interest, CURVE, "interest").document["points"]
        return Curve.spot([(point["term"], point["rate"]) for point in points])
    return curve_of(interest)

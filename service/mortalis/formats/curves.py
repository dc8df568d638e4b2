"""Spot curves from files of term and rate."""

from mortalis.core.limits import Limits
from mortalis.formats.sheets.frames import read_frame
from mortalis.formats.sheets.uploads import Upload, quoted, refusal
from mortalis.pricing.interest import Curve
from mortalis_schemas.reading import FileOptions

_HEADINGS = {"term": ("maturity", "tenor", "years"), "rate": ("spot", "spot rate", "zero rate", "yield", "interest")}
_MOST_POINTS = 6000
_LARGEST_RATE = 0.2


def read_curve(upload: Upload, options: FileOptions, limits: Limits) -> tuple[Curve, list[str]]:
    """The curve, and notes. Rates are fractions, unless the cell or the heading has a % sign."""
    frame = read_frame(upload, _HEADINGS, list(_HEADINGS), options, limits)
    if not 0 < len(frame) <= _MOST_POINTS:
        raise refusal(frame.sheet.place, f"A curve has from 1 to {_MOST_POINTS:,} points.")
    terms = frame.numbers("term")
    rates = frame.proportions("rate")
    marked = frame.columns["rate"].matches("%$") | ("%" in frame.headings["rate"])
    frame.refuse(~((terms >= 0) & (terms <= 500)), "term", "term is {}, and must be from 0 to 500 years.")
    frame.refuse(~((rates >= -0.2) & (rates <= 1)), "rate", "rate is {}, and must be from -20% to 100%, as 0.03 or 3%.")
    frame.refuse(~marked & (rates > _LARGEST_RATE), "rate", "rate is {}. For a rate above 20%, write the % sign.")
    unread = [f"These columns were not read: {', '.join(map(quoted, frame.others))}."] if frame.others else []
    return Curve.spot(list(zip(terms.tolist(), rates.tolist(), strict=True))), [*unread, *frame.notes]

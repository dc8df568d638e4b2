"""Ways to look inside a picture."""

from xml.etree import ElementTree

PNG = b"\x89PNG\r\n\x1a\n"
AWKWARD_NAMES = ("=1+1", "<b>$x$")


def svg_texts(content):
    """What an SVG says. It must be well formed, and hold no element that a name could have brought in."""
    root = ElementTree.fromstring(content)
    assert not {element.tag.rpartition("}")[2] for element in root.iter()} & {"b", "script"}
    return ["".join(element.itertext()) for element in root.iter("{http://www.w3.org/2000/svg}text")]


def lines_of(picture, panel=0, style="-"):
    """The points [point, 2] of each line of that style; "None" is the style of bare markers."""
    lines = picture.figure.axes[panel].lines
    return [line.get_xydata() for line in lines if line.get_linestyle() == style and len(line.get_xydata())]

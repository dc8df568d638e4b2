"""Options that settle what a file leaves open. Each is a query parameter of an upload."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from mortalis_schemas.common import Name, Request, Sex, Year

Pairs = Annotated[str, StringConstraints(min_length=3, max_length=2000, pattern=r"^[^\x00]+:[^\x00]*$")]
_MEASURE = "(deaths|exposure|population|january_population|census_population|rate|qx|e0)"


class FileOptions(Request):
    """For any table in a file."""

    encoding: Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_-]{2,30}$")] | None = None
    """The encoding of a text file, such as `cp1250` or `gb18030`."""
    separator: Literal["comma", "semicolon", "tab", "pipe", "space"] | None = None
    """What stands between the fields of a text file."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where numbers such as `1.234` could be read in two ways."""
    dash: Literal["zero", "missing"] | None = None
    """What `-` means in place of a number."""
    sheet: Name | None = None
    """The one sheet of a workbook to read."""
    columns: Pairs | None = None
    """What columns hold, as `deaths:Decessi,age:Classe`. `ignore:Name` leaves a column out."""


class ReadOptions(FileOptions):
    """For a dataset."""

    population: Name | None = None
    """The population of a file that has no column for it."""
    sex: Sex | None = None
    """The sex of a file that does not give it."""
    year: Year | None = None
    """The year of a file that does not give it."""
    suppressed_below: Annotated[int, Field(ge=1, le=1000)] | None = None
    """Read empty deaths beside a known exposure as fewer than this."""
    measure: Annotated[str, StringConstraints(max_length=500, pattern=rf"^{_MEASURE}(,{_MEASURE})*$")] | None = None
    """What the numbers are where the columns do not say: one for all files, or one each, as `deaths,population`."""
    where: Pairs | None = None
    """Keep only the rows with these values, as `Cause:All causes,Area:Total`."""
    sex_codes: Pairs | None = None
    """What the codes of the sex column mean, as `1:male,2:female,3:total`."""
    rates_per: Annotated[int, Field(ge=1, le=1_000_000)] | None = None
    """Rates and probabilities are per this many, such as 1000."""
    year_width: Annotated[int, Field(ge=1, le=50)] | None = None
    """The years in each period, where the file gives only its first year."""
    last_age: Literal["open", "closed"] | None = None
    """Whether the highest age stands for all ages from there on, where it is a bare number."""
    mixed_ages: Literal["finest", "merge"] | None = None
    """Where years differ in their age groups: leave out the wider groups, or add counts up to groups that all share."""
    rolling_periods: Literal["disjoint", "middle"] = "disjoint"
    """Of periods such as 2016-2018 and 2017-2019: keep those that do not overlap, or put each at its middle year."""
    january_populations: Literal["average", "keep"] = "average"
    """Take the mean of the populations at the start and end of a year as its exposure, or keep them as they are."""
    total_populations: Literal["omit", "keep"] = "omit"
    """Whether a population that is called `Total` or `All`, among others, is loaded."""
    allow_incomplete: bool = False
    """Load deaths without a population, or a population without deaths. Such a dataset has no rates."""

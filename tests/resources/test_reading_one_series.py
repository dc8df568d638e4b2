import numpy as np

from mortalis.core.fit import Diagnostics, Fit
from mortalis.core.grids import AgeGrid, YearGrid
from mortalis.core.keys import SeriesKey
from mortalis.core.observations import Observations, Series
from mortalis.core.paths import Paths
from mortalis.resources import datasets, fits, rates
from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from mortalis.store.tables import parts
from mortalis.store.workspace import Workspace


def test_reading_one_areas_rates_loads_no_other_areas_draws(tmp_path):
    workspace = Workspace(Database(f"sqlite:///{tmp_path / 'mortalis.db'}"))
    migrate(workspace.database)
    ages, years = AgeGrid.regular(60, 61), YearGrid.regular(2000, 2002)
    keys = [SeriesKey(area, "total") for area in "ABC"]
    data = Observations(tuple(Series.of(key, ages, years, rate=0.1) for key in keys))
    request = {"dataset": workspace.add(datasets.draft(data))[0].id, "name": None}
    paths = {key: Paths.from_log_rates(ages, years, 2002, np.full((4, 2, 3), -at)) for at, key in enumerate(keys)}
    fit, _ = workspace.add(fits.draft(request, Fit(paths, [], Diagnostics(True, 1, 400)), {}, {}))
    with workspace.database.transaction() as connection:
        connection.execute(parts.delete().where(parts.c.population != "B"))
    table = rates.read_rates(workspace, rates.Window(fit.id, "B"), [0.5])
    np.testing.assert_allclose(table.columns["rate"].mean, np.exp(-1))

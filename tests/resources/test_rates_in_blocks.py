import numpy as np

from mortalis.resources import rates
from mortalis.store.database import Database
from mortalis.store.migrate import migrate
from mortalis.store.workspace import Workspace
from tests.support.stored_paths import random_paths, store_fit


def test_a_grid_of_several_blocks_equals_numpys_summaries(tmp_path):
    workspace, paths = Workspace(Database(f"sqlite:///{tmp_path / 'mortalis.db'}")), random_paths(30, 70, 1000)
    migrate(workspace.database)
    window = rates.Window(store_fit(workspace, paths), ages=(1, 29), years=(2002, 2069))
    table = rates.read_rates(workspace, window, [0.1, 0.9]).columns
    loading, index = (factor.astype(np.float32).astype(float) for factor in (paths.loading, paths.index))
    cells = np.exp(np.einsum("dfx,dft->dxt", loading, index))[:, table["age"], table["year"] - 2000]
    assert cells.shape == (1000, 29 * 68)
    np.testing.assert_allclose(table["rate"].mean, cells.mean(axis=0), rtol=1e-12)
    np.testing.assert_allclose(table["rate"].quantiles.T, np.quantile(cells, [0.1, 0.9], axis=0), rtol=1e-12)

"""
A moving well
=============

The injector stands somewhere else in each run, so the plume moves. Barycenters carry ten known
plumes to the new place. POD blends them where they are.
"""

from matplotlib import pyplot as plt

from sklearn_wbary import PODReducer, WassersteinBarycenterReducer, datasets, plotting

runs = datasets.make_moving_well(n_cells=48, n_jobs=-1)
unseen = datasets.make_moving_well([[0.1, 0.35, 0.63]], n_cells=48).data[0]
reducers = {
    "10 atoms": WassersteinBarycenterReducer(10, grid=runs.grid, capacity=1).fit(runs.data),
    "10 POD modes": PODReducer(10, grid=runs.grid).fit(runs.data),
}
plotting.plot_reconstruction(unseen, reducers)
plt.show()

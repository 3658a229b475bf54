"""
The paper in one page
=====================

A saturation front moves through a rock. POD adds shapes that stay in place, so it rings around
the front. A Wasserstein barycenter of five snapshots moves the front to where it belongs
(Battisti et al., arXiv 2205.02721).
"""

from matplotlib import pyplot as plt

from sklearn_wbary import PODReducer, WassersteinBarycenterReducer, datasets, plotting
from sklearn_wbary.model_selection import error_curve

X = datasets.make_homogeneous().data
unseen = datasets.make_homogeneous([[4.3, 2.5, 2.6]]).data[0]
reducers = {
    "5 atoms": WassersteinBarycenterReducer(5).fit(X),
    "20 POD modes": PODReducer(20).fit(X),
}
curves = {
    "atoms": error_curve(WassersteinBarycenterReducer(30), X),
    "POD modes": error_curve(PODReducer(300), X),
}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
plotting.plot_reconstruction(unseen, reducers, ax=left).set(xlim=(0, 0.5), ylabel="saturation")
plotting.plot_error_curves(curves, ax=right)
plt.show()

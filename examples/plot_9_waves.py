"""
Shocks and waves
================

A shock tube has a fan, a contact and a shock, each with its own speed. The transport of the
variation moves each of them, so six numbers rebuild a profile that was not in training.
"""

from matplotlib import pyplot as plt

from sklearn_wbary import PODReducer, TangentPCAReducer, datasets, plotting

figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, variable in zip(axes, ["density", "velocity"], strict=True):
    X = datasets.make_shock_tube(variable=variable).data
    unseen = datasets.make_shock_tube([[0.155, 1.1, 0.14]], variable=variable).data[0]
    reducers = {
        "variation": TangentPCAReducer(5, transport="variation").fit(X),
        "POD": PODReducer(6).fit(X),
    }
    plotting.plot_reconstruction(unseen, reducers, ax=ax).set(ylabel=variable)
plt.show()

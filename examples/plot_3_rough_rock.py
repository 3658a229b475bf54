"""
Rough rock: from runs to a surrogate
====================================

In fixed, rough rock, transport drags the rock's features along with the front, and POD blurs the
front. ``ReducedOrderModelCV`` finds that out from runs that it leaves out, and says what it chose.
"""

from matplotlib import pyplot as plt

from sklearn_wbary import ReducedOrderModelCV, datasets, plotting

runs = datasets.make_five_spot(heterogeneous=True, n_cells=40, n_jobs=-1)
model = ReducedOrderModelCV(grid=runs.grid, n_jobs=-1).fit(runs.parameters, runs.data)
print(model)

new = datasets.make_five_spot([[0.28, 4.0, 2.7]], heterogeneous=True, n_cells=40)
predicted, error = model.predict(new.parameters), -model.score(new.parameters, new.data)
table = model.comparison_
names = [
    f"{name}, {size}" for name, size in zip(table["reducer"], table["n_components"], strict=True)
]

figure, axes = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
colours = ["#D55E00" if outcome == "chosen" else "0.6" for outcome in table["outcome"]]
axes[0].barh(names, 100 * table["error"], color=colours)
axes[0].invert_yaxis()
axes[0].set(xlabel="error on runs left out, in %", title="why it chose")
titles = "simulated", f"predicted, {error:.1%} off"
plotting.plot_snapshots([new.data[0], predicted[0]], grid=runs.grid, labels=titles, ax=axes[1:])
plt.show()

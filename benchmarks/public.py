"""Public profiles and waves, on which POD often wins."""

import warnings

import numpy as np
from _common import parts_to_run
from _problems import outside

from sklearn_wbary import Grid, PODReducer, ReducedOrderModel, ReducedOrderModelCV
from sklearn_wbary.model_selection import compare_reducers

PROFILES = {
    "coreflood-decane": {"background": 1, "side": "below"},
    "geos-buckley-leverett": {"background": 0.00353387},
    "hydrus-soil": {},
    "life-table": {},
    "allen-cahn": {"background": -1},
    "hecras-tide": {"background": 0.39},
}
# How far apart the training snapshots are
WAVES = {"radar-warr": 10, "burgers-shock": 10, "kdv-cosine": 10, "kdv-soliton-ring": 30}


def profiles(arguments):
    for name, settings in PROFILES.items():
        if data := outside(arguments, name):
            X = data["X"][np.isfinite(data["X"]).all(axis=1)]
            print(f"\n{name}, {len(X)} profiles")
            print(compare_reducers(X, grid=data["x"], sizes=[10], **settings), flush=True)


def waves(arguments):
    for name, step in WAVES.items():
        if not (data := outside(arguments, name)):
            continue
        Z, X = data["params"], data["X"]
        train = np.arange(len(X)) % step == 0
        train[-1] = True
        grid = Grid.from_centres(data["x"], periodic=bool(data["periodic"]))
        print(f"\n{name}, predicted from every {step}th snapshot and the last")
        for model in ReducedOrderModelCV(grid=grid), ReducedOrderModel(PODReducer(200, grid=grid)):
            error = -100 * model.fit(Z[train], X[train]).score(Z[~train], X[~train])
            print(f"  {error:.2g}% by {str(model).partition(';')[0]}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part, arguments in parts_to_run(__doc__, [profiles, waves]):
        part(arguments)

"""The tables of Battisti et al. (arXiv 2205.02721), with worst-case and held-out errors."""

from importlib.util import find_spec
from pathlib import Path

from _common import race, report

from sklearn_wbary import WassersteinBarycenterReducer
from sklearn_wbary._demo.common import argument_parser, random_runs
from sklearn_wbary._demo.paper import count_table, methods, run_all
from sklearn_wbary.metrics import relative_l1_error
from sklearn_wbary.model_selection import components_needed, error_curve


def curves_of(cell_shape, X, X_test=None):
    reducers = methods(cell_shape)
    if cell_shape == "flat":
        del reducers["POD modes"]  # it has no shape of cells
    return {name: error_curve(reducer, X, X_test) for name, reducer in reducers.items()}


def worst_case(result):
    X = result.snapshots.data
    flat_curves = curves_of("flat", X)
    print("Components for a mean training error under:")
    print(count_table(result.curves, flat_curves))
    tables = [
        {
            "greedy atoms, picked by L1": error_curve(
                WassersteinBarycenterReducer(60, criterion="l1", cell_shape=shape), X
            ),
            **curves,
        }
        for shape, curves in (("smooth", result.curves), ("flat", flat_curves))
    ]
    print("Components for every training snapshot under:")
    print(count_table(*tables, error="max_error"))
    for dictionary in ("greedy", "learned"):
        reducer = WassersteinBarycenterReducer(tol=0.01, criterion="l1", dictionary=dictionary)
        worst = relative_l1_error(X, reducer.inverse_transform(reducer.fit_transform(X))).max()
        print(f'criterion="l1", tol=0.01: {reducer.n_components_} {dictionary} atoms, {worst:.2%}')


def held_out(result, n_jobs):
    snapshots = result.snapshots
    X, test = snapshots.data, result.example.make(random_runs(snapshots, 300), n_jobs=n_jobs).data
    curves, flat_curves = curves_of("smooth", X, test), curves_of("flat", X, test)
    print(f"Components for a mean error over {len(test)} snapshots at random parameters under:")
    print(count_table(curves, flat_curves))
    training, unseen = (c["learned atoms"]["mean_error"] for c in (result.curves, curves))
    for n in components_needed(result.curves["learned atoms"], [0.01, 0.005]):
        detail = f"{unseen[n - 1]:.2%} against {training[n - 1]:.2%}"
        ratio = unseen[n - 1] / training[n - 1]
        report(f"{n} learned atoms, held-out error over training", ratio, detail, most=1.5)


def learning_cost(X):
    greedy, learned = WassersteinBarycenterReducer(30), methods()["learned atoms"]
    a, b = race(lambda: greedy.fit(X), lambda: learned.fit(X))
    what = f"fit of {learned.n_components} learned atoms over 30 greedy ones"
    report(what, b / a, f"{b:.2f} against {a:.3f} s", most=30)


def overshoot(X):
    for capacity in (None, 1):
        reducers = (WassersteinBarycenterReducer(n, capacity=capacity) for n in range(3, 11))
        rebuilt = [reducer.inverse_transform(reducer.fit_transform(X)) for reducer in reducers]
        errors = " ".join(f"{relative_l1_error(X, each).mean():.2%}" for each in rebuilt)
        peak = max(each.max() for each in rebuilt)
        print(f"3 to 10 atoms, capacity={capacity!s:<4}: peak {peak:.2f}, mean errors {errors}")


if __name__ == "__main__":
    parser = argument_parser(__doc__)
    parser.add_argument("--figures", type=Path, metavar="DIR", help="draw the figures there too")
    arguments = parser.parse_args()
    if arguments.figures and not find_spec("matplotlib"):
        parser.error("--figures needs matplotlib; install it with pip")
    results = run_all(arguments.n_jobs)
    if arguments.figures:
        from _figures import draw_all

        draw_all(results, arguments.figures)
    for result in results:
        print(f"\n{result.example.title}, beyond the paper")
        worst_case(result)
        held_out(result, arguments.n_jobs)
        learning_cost(result.snapshots.data)
        overshoot(result.snapshots.data)

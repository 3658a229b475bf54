import pickle

import numpy as np
import pandas as pd
import pytest
from helpers import rebuild
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from sklearn_wbary import (
    FrontReducer,
    PODReducer,
    ReducedOrderModel,
    ReducedOrderModelCV,
    SnapshotImputer,
    TangentPCAReducer,
    WassersteinBarycenterReducer,
)
from sklearn_wbary.model_selection import error_scorer, size_scorer, smallest_within

REDUCERS = [
    WassersteinBarycenterReducer(),
    TangentPCAReducer(transport="variation"),
    PODReducer(),
    FrontReducer(),
]
ONE_OF_EACH = [
    *REDUCERS,
    ReducedOrderModel(PODReducer(), regressor="linear"),
    ReducedOrderModelCV([PODReducer()], regressor="linear"),
    SnapshotImputer(PODReducer(), n_neighbors=2),
]
# These meet scikit-learn through the same code, but search for long on its random data.
VARIANTS = [
    WassersteinBarycenterReducer(3, dictionary="learned", criterion="l1"),
    WassersteinBarycenterReducer(transport="variation"),
    TangentPCAReducer(),
    ReducedOrderModel(),
    ReducedOrderModelCV(regressor="linear"),
    SnapshotImputer(),
]
on_random_data = pytest.mark.filterwarnings(
    "ignore:Z is outside",
    "ignore:There are too few",
    "ignore:.*grossly",
    "ignore:The runs cannot be told",
    "ignore:X has NaN in rows",
    "ignore:The model is no better",
)


@on_random_data
@estimator_checks.parametrize_with_checks(ONE_OF_EACH)
def test_common_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@on_random_data
@estimator_checks.parametrize_with_checks(VARIANTS)
def test_common_checks_of_variants(estimator, check):
    has_signed_targets = check.func.__name__ == "check_regressor_multioutput"
    if has_signed_targets and isinstance(estimator, ReducedOrderModel):  # its default is the mass
        with pytest.raises(ValueError, match=r"Negative values.*transport=.variation."):
            check(estimator)
        estimator = clone(estimator).set_params(reducer__transport="variation")
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("reducer", [*REDUCERS, SnapshotImputer(PODReducer())], ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_get_feature_names_out_error",
        "check_dataframe_column_names_consistency",
    ],
)
def test_output_and_name_checks(reducer, check):
    getattr(estimator_checks, check)(type(reducer).__name__, reducer)


def test_pipeline_from_profile_to_parameters(small):
    pipeline = make_pipeline(
        WassersteinBarycenterReducer(4), StandardScaler(), KNeighborsRegressor(2)
    )
    pipeline.fit(small.data[::2], small.parameters[::2, 2])
    assert pipeline.score(small.data[1::2], small.parameters[1::2, 2]) > 0.5  # R²
    assert_allclose(rebuild(pipeline[:2], small.data), rebuild(pipeline[0], small.data), atol=1e-8)
    assert size_scorer(pipeline) == -4


@pytest.mark.lengthy
def test_search_picks_the_smallest_model_within_budget(small):
    search = GridSearchCV(
        WassersteinBarycenterReducer(cell_shape="flat"),
        {"tol": [0.1, 2e-3, 5e-4]},
        scoring={"error": error_scorer, "size": size_scorer},
        refit=smallest_within(0.05),
        cv=GroupKFold(3),
        n_jobs=2,
    ).fit(small.data, groups=small.groups)
    assert search.cv_results_["rank_test_error"].tolist() == [3, 2, 1]
    assert search.best_params_ == {"tol": 2e-3}
    assert pickle.loads(pickle.dumps(search)).best_index_ == 1


def test_transformed_target_regressor(small):
    reducer = WassersteinBarycenterReducer(8)
    model = TransformedTargetRegressor(
        KNeighborsRegressor(1), transformer=reducer, check_inverse=False
    )
    predicted = model.fit(small.parameters, small.data).predict(small.parameters)
    assert_allclose(predicted, rebuild(reducer.fit(small.data), small.data), atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_pandas_in_and_out(small):
    frame = pd.DataFrame(small.data, index=np.arange(750) + 7).add_prefix("x")
    reducer = WassersteinBarycenterReducer(3).set_output(transform="pandas")
    codes = reducer.fit_transform(frame)
    assert codes.columns[-1] == "mass"
    assert codes.index.equals(frame.index)
    assert_array_equal(
        reducer.inverse_transform(codes), reducer.inverse_transform(codes.to_numpy())
    )
    with config_context(transform_output="pandas"):
        model = ReducedOrderModel(regressor="linear").fit(small.parameters, frame)
        assert_allclose(model.score(small.parameters, frame), model.reducer_.score(frame))


def test_clone_and_pickle(small):
    model = ReducedOrderModel(WassersteinBarycenterReducer(5)).fit(small.parameters, small.data)
    expected = model.predict([[1.1, 4, 2.5]])
    for copy in (
        pickle.loads(pickle.dumps(model)),
        clone(model).fit(small.parameters, X=small.data),
    ):
        assert_array_equal(copy.predict([[1.1, 4, 2.5]]), expected)
    assert len(pickle.dumps(model.reducer_)) < small.data.nbytes / 4

import pytest
from distributed import LocalCluster
from helpers import random_runs
from hypothesis import Phase, settings

from sklearn_wbary import datasets

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=60,
    database=None,
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def examples():
    found = {"homogeneous": datasets.make_homogeneous(), "two_rock": datasets.make_two_rock()}
    for bunch in found.values():
        bunch.data.flags.writeable = False  # so that any test fails that changes its input
    return found


@pytest.fixture(scope="session")
def unseen():
    return {
        "homogeneous": datasets.make_homogeneous(random_runs([0.2, 1, 2], [5, 25, 6]), n_jobs=2),
        "two_rock": datasets.make_two_rock(random_runs([0.5, 5e-14, 0], [10, 9e-14, 0.6])),
    }


@pytest.fixture(params=["homogeneous", "two_rock"])
def name(request):
    return request.param


@pytest.fixture
def X(examples, name):
    return examples[name].data


@pytest.fixture(scope="session")
def small():
    return datasets.make_homogeneous(n_cells=100)


@pytest.fixture
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as started:
        yield started


@pytest.fixture
def short_training(monkeypatch):
    """For tests in which a corrected run need not be accurate."""
    monkeypatch.setattr("sklearn_wbary.fidelity._network._STEPS", 20)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("lengthy"):
            item.add_marker(pytest.mark.slow)

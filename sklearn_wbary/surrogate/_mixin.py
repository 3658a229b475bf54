"""How all models present themselves to scikit-learn."""

from typing import Any

from sklearn.base import RegressorMixin
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Tags


class SnapshotRegressorMixin(RegressorMixin):
    """A regressor whose target is a snapshot, and whose score is minus an error."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        tags.regressor_tags.poor_score = True  # it is no R²
        return tags


def unwrapped(model: Any) -> Any:
    """Return the model itself, given it, a frozen one, or a search that has chosen it."""
    if isinstance(model, FrozenEstimator):
        return unwrapped(model.estimator)
    return getattr(model, "best_estimator_", model)

"""How all models present themselves to scikit-learn."""

from sklearn.base import RegressorMixin
from sklearn.utils import Tags


class SnapshotRegressorMixin(RegressorMixin):
    """A regressor whose target is a snapshot, and whose score is minus an error."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output, tags.target_tags.single_output = True, False
        tags.regressor_tags.poor_score = True  # the score is not R²
        return tags

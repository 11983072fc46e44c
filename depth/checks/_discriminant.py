"""A classifier's decisions beside each row's depth in each class."""

from __future__ import annotations

import html
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from med._input import Array, as_data, as_labels, row_index, valid
from med._report import Report
from med._runtime import warn

from ..depths import expectile_depth, zero_depth_warning
from ..plots import plot_discriminant

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class DiscriminantCheck(Report):
    """The result of `discriminant_check`.

    Attributes
    ----------
    classes : ndarray, shape (k,)
        The classifier's classes, in the order of the columns of `depths`.
    labels, predicted : ndarray, shape (n,)
        Each row's true class, and the classifier's decision.
    depths : ndarray, shape (n, k)
        Each row's expectile depth in each class.

    Examples
    --------
    >>> import med
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> check = discriminant_check(med.MEDClassifier().fit(X, y), X, y)
    >>> check.summary().columns[-3:].tolist()
    ['depth[2]', 'outside', 'disagree']
    """

    classes: NDArray[Any]
    labels: NDArray[Any]
    predicted: NDArray[Any]
    depths: Array
    _index: Any

    @property
    def outside(self) -> NDArray[np.bool_]:
        """Rows of depth 0 in every class, where the decision is an extrapolation."""
        return np.asarray(~self.depths.any(axis=1))

    @property
    def informative(self) -> bool:
        """False if over three quarters of the rows are `outside`, so that the check says little."""
        return not self._doubts()

    @property
    def disagree(self) -> NDArray[np.bool_]:
        """Rows that lie deeper in another class than in the one predicted."""
        chosen = self.depths[self.predicted[:, None] == self.classes]
        return np.asarray(chosen < self.depths.max(axis=1))

    def summary(self) -> pd.DataFrame:
        """One row for each observation: its label, the decision, its depths and the two flags."""
        columns = {"label": self.labels, "predicted": self.predicted}
        columns |= {
            f"depth[{c}]": depth for c, depth in zip(self.classes, self.depths.T, strict=True)
        }
        columns |= {"outside": self.outside, "disagree": self.disagree}
        return self._table(columns, self._index)

    def plot(self, ax: Axes | None = None, *, color: Any = None) -> Axes:
        """Draw the D-D plot, marking errors and disagreements.

        With more than two classes, it sets the depth in a row's own class against its greatest
        depth in another.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        color : Matplotlib colour or list of them, optional
            One colour for all, or one for each class.
        """
        return plot_discriminant(ax, self, color)

    def __str__(self) -> str:
        return repr(self)  # the table has a line for every row, so only `summary` shows it

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"

    def _headline(self) -> str:
        return (
            f"Discriminant check of {len(self.labels)} rows: "
            f"{np.sum(self.labels != self.predicted)} misclassified, {self.outside.sum()} outside "
            f"every class, {self.disagree.sum()} where depth and likelihood disagree"
        )

    def _doubts(self) -> list[str]:
        return zero_depth_warning(float(self.outside.mean()), "every class")


def discriminant_check(
    classifier: Any, X: ArrayLike, y: ArrayLike, *, progress: bool = True
) -> DiscriminantCheck:
    """Set each row's expectile depth in each class beside a fitted classifier's decision.

    For a `med.MEDClassifier`, the classes are its training rows. For any other scikit-learn
    classifier or pipeline, they are the rows of X with each label. A vertex of a class's hull has
    depth 0, so with few rows and many features most points count as outside. The result is then
    not `informative`, and a warning says so.

    Parameters
    ----------
    classifier : scikit-learn classifier or pipeline
        A fitted classifier, with `predict` and `classes_`.
    X : array_like or data frame, shape (n, d)
        The rows to classify.
    y : array_like, shape (n,)
        Their true classes.
    progress : bool
        Whether to show progress during a long computation.

    Returns
    -------
    DiscriminantCheck
        The depths and decisions, with flags for the rows where they disagree.

    References
    ----------
    Li, J., Cuesta-Albertos, J. A. and Liu, R. Y. (2012). DD-classifier: nonparametric
    classification procedure based on DD-plot. Journal of the American Statistical Association 107.

    Examples
    --------
    >>> import med
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> discriminant_check(med.MEDClassifier().fit(X, y), X, y).depths.shape
    (150, 3)
    """
    if np.isnan(valid.as_real(X, "X")).any():
        raise ValueError("X has missing values (NaN), and depth needs whole rows; drop those rows")
    x = as_data(X, "X").values
    labels = as_labels(y, "y", len(x), X)
    predicted = np.asarray(classifier.predict(X))
    classes = np.asarray(classifier.classes_)
    if unknown := set(labels.tolist()) - set(classes.tolist()):
        raise ValueError(
            f"y has labels that the classifier does not know: {sorted(map(str, unknown))}"
        )
    samples = getattr(classifier, "class_rows_", None) or [x[labels == c] for c in classes]
    if not all(map(len, samples)):
        raise ValueError("y must hold every class of the classifier, to measure depths in each")
    if any(np.isnan(sample).any() for sample in samples):
        samples = [sample[~np.isnan(sample).any(axis=1)] for sample in samples]
        if not all(map(len, samples)):
            raise ValueError("depth needs whole rows, and some class was trained on none")
        warn(
            "Depths are measured among the complete training rows alone, which need not be "
            "typical of their classes."
        )
    depths = np.column_stack([expectile_depth(x, sample, progress=progress) for sample in samples])
    index = row_index(X)
    result = DiscriminantCheck(classes, np.array(labels), predicted, valid.frozen(depths), index)
    for note in result.doubts:
        warn(note)
    return result

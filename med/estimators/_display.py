"""An estimator's display in a notebook."""

from collections.abc import Callable
from typing import Any

from sklearn import get_config
from sklearn.utils import estimator_html_repr

from .._report import without_math


class PlainDisplay:
    """scikit-learn's diagram, in which a label such as "$a$" is not read as mathematics."""

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if get_config()["display"] != "diagram":
            raise AttributeError('_repr_html_ needs sklearn.set_config(display="diagram")')
        return lambda: without_math(estimator_html_repr(self))

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle = {"text/plain": repr(self)}
        if hasattr(self, "_repr_html_"):
            bundle["text/html"] = self._repr_html_()
        return bundle

"""The option `transform`, whose name scikit-learn reserves for a method."""

from typing import Any

from ..distribution import Transform


class TransformOption:
    """Keeps the option out of `hasattr`, by which scikit-learn recognises a transformer.

    It is set like any other, and read through `get_params`.
    """

    @property
    def transform(self) -> Transform:
        """Not readable: use ``get_params()["transform"]``.

        scikit-learn takes any estimator with an attribute of this name for a transformer.
        """
        raise AttributeError(
            'this is not a transformer; read the option by get_params()["transform"]'
        )

    @transform.setter
    def transform(self, value: Transform) -> None:
        vars(self)["transform"] = value

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The estimator's options, by name.

        Parameters
        ----------
        deep : bool
            Whether to add the options of any option that is itself an estimator.

        Returns
        -------
        dict
            The arguments of the constructor.
        """
        params = {}
        for name in self._get_param_names():  # type: ignore[attr-defined]
            params[name] = value = vars(self)[name] if name == "transform" else getattr(self, name)
            if deep and hasattr(value, "get_params") and not isinstance(value, type):
                params |= {f"{name}__{key}": inner for key, inner in value.get_params().items()}
        return params

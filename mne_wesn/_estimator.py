"""Scikit-learn's protocol for the arguments of an estimator, without scikit-learn."""

import inspect
from typing import Any, Self

from ._checks import quote_names


class Estimator:
    """An object whose arguments can be read, changed and cloned.

    ``__init__`` checks each argument and stores it under its own name, and does nothing
    else. An argument may be stored in a standard form, such as a tuple, but a value that
    has that form already is stored as it is, since ``sklearn.base.clone`` insists on it.
    """

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the arguments of the estimator.

        Parameters
        ----------
        deep : bool
            Has no effect, as no argument is itself an estimator.

        Returns
        -------
        params : dict
            The value of each argument, by name.
        """
        parameters = inspect.signature(type(self)).parameters.values()
        named = (
            p.name for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        )
        return {name: getattr(self, name) for name in named}

    def set_params(self, **params: Any) -> Self:
        """Change arguments, and forget any fit, which was made with the old ones.

        Parameters
        ----------
        **params
            The new values, by name. If one is refused, nothing changes.

        Returns
        -------
        self : object
            The estimator.
        """
        current = self.get_params()
        if unknown := sorted(params.keys() - current.keys()):
            raise ValueError(
                f"{type(self).__name__} has no parameter {quote_names(unknown)}. Its "
                f"parameters are {quote_names(current, 20)}."
            )
        if params:
            self.__dict__ = vars(type(self)(**current | params))
        return self

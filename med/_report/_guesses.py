"""Turn the error for a name from another library into advice on the call to use here."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

from ._guess_table import ADVICE

Method = TypeVar("Method", bound=Callable[..., Any])


class AdvisesOnGuesses:
    """A missing attribute that `ADVICE` lists is still an AttributeError, with the advice added."""

    def __med_guess_keys__(self) -> list[str]:
        """The sections of `ADVICE` that apply, of which the first to list a name wins.

        Read fields through `vars`: one that is not yet set would call this again, without end.
        """
        return [cls.__name__ for cls in type(self).__mro__]

    if not TYPE_CHECKING:  # or else mypy would accept any attribute

        def __getattr__(self, name):
            if advice := _advice(self, name):
                message = f"{type(self).__name__} has no attribute {name!r}. {advice}"
                raise AttributeError(message, name=None)  # None stops Python's "Did you mean"
            # Raise the original error, which may have come from within a property.
            return object.__getattribute__(self, name)


def advises_on_keywords(method: Method) -> Method:
    """Add advice to the TypeError for a keyword that `ADVICE` lists as "method.keyword"."""

    @functools.wraps(method)
    def checked(self: AdvisesOnGuesses, *arguments: Any, **options: Any) -> Any:
        for keyword in options:
            if advice := _advice(self, f"{method.__name__}.{keyword}"):
                raise TypeError(f"{method.__name__}() has no argument {keyword!r}. {advice}")
        return method(self, *arguments, **options)

    return cast("Method", checked)


def _advice(result: AdvisesOnGuesses, guess: str) -> str | None:
    for key in result.__med_guess_keys__():
        for guesses, advice in ADVICE.get(key, {}).items():
            if guess in guesses.split():
                return advice.replace("NAME", guess)
    return None

"""The Stan programs. To use `med_functions.stan`, add `DIRECTORY` to Stan's include path."""

from pathlib import Path

DIRECTORY = Path(__file__).parent

__all__ = ["DIRECTORY"]

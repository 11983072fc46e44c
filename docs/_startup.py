"""Runs before each page's examples."""

import warnings


def show_warning(message, category, *location):
    """Print a warning as output, without the path of the file that raised it."""
    print(f"{category.__name__}: {message}")


warnings.showwarning = show_warning
warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)

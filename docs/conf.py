import os
import re
from pathlib import Path

import med
from med import depth, results

project = "med"
author = "the med developers"
copyright = f"2026, {author}"
release = med.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["output.css"]
myst_heading_anchors = 3
smartquotes_action = "D"  # quotes stay straight, so that an option such as "omit" can be copied

# Jupytext reads each page as a notebook, so its `python` blocks run and show their output.
# A block that must not run is marked `py`, or `console` for the shell.
nb_custom_formats = {".md": ["jupytext.reads", {"fmt": "md"}]}
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 300
nb_execution_raise_on_error = True
nb_merge_streams = True
nb_output_stderr = "remove"  # progress bars
os.environ["PYTHONSTARTUP"] = str(Path(__file__).with_name("_startup.py"))

autosummary_generate = False  # each table is followed by its entries, on the same page
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator, ClassifierMixin, _MetadataRequester, tuple, "
    "UserWarning, BaseException",
    "exclude-members": "set_fit_request, set_score_request",
}
# Attributes are listed as parameters are, which lets them share an entry and keep a final
# underscore.
# Otherwise each word of a type would be taken for a link.
napoleon_use_param = napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True


def swap_colons(old, new):
    """Napoleon takes a property's text up to a colon for its type, so hide the colon."""

    def swap(app, what, name, member, options, lines):
        if what in ("property", "attribute") and lines:
            lines[0] = lines[0].replace(old, new)

    return swap


# Each entry of the bibliography has a label such as (Arbel-2023)=, from its first author and year.
BIBLIOGRAPHY = Path(__file__).with_name("bibliography.md").read_text(encoding="utf-8")
CITED = re.findall(r"^\((\w+)-(\d{4})\)=$", BIBLIOGRAPHY, re.MULTILINE)
# A plain word such as `fit` is left out, because it may name a method or an argument.
LINKED = "|".join(
    name for module in (med, depth, results) for name in module.__all__ if re.search("[A-Z_]", name)
)


def add_links(app, what, name, member, options, lines):
    """Link citations and public names, so that docstrings need no markup."""
    text = "\n".join(lines)
    for author, year in CITED:
        citation = rf"\b{author}\b[^()`]{{0,80}}?(\({year}\)|, {year}\b)"
        text = re.sub(citation, rf":ref:`\g<0> <{author}-{year}>`", text)
    text = re.sub(r"(?<![`:])`med\.[\w.]+`", r":py:obj:\g<0>", text)
    text = re.sub(rf"(?<![`:])`(({LINKED})(\.\w+)?)`", r":py:obj:`.\1`", text)
    text = re.sub(rf":returns: \*({LINKED})\*", r":returns: :py:obj:`.\1`", text)
    lines[:] = text.split("\n")


def setup(app):
    app.connect("autodoc-process-docstring", add_links, priority=700)
    app.connect("autodoc-process-docstring", swap_colons(":", "\N{RATIO}"), priority=400)
    app.connect("autodoc-process-docstring", swap_colons("\N{RATIO}", ":"), priority=600)

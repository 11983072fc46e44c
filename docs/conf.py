import sys
from pathlib import Path

import med

sys.path.append(str(Path(__file__).parent))

project = "med"
author = "the med developers"
copyright = f"2026, {author}"
release = med.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "_figures"]
html_theme = "furo"
myst_heading_anchors = 3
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
napoleon_use_param = False  # or each word of a type would be taken for a link
napoleon_custom_sections = [("Attributes", "params_style")]
strip_signature_backslash = True


def swap_colons(old, new):
    """Napoleon takes a property's text up to a colon for its type, so hide the colon."""

    def swap(app, what, name, member, options, lines):
        if what in ("property", "attribute") and lines:
            lines[0] = lines[0].replace(old, new)

    return swap


def setup(app):
    app.connect("autodoc-process-docstring", swap_colons(":", "\N{RATIO}"), priority=400)
    app.connect("autodoc-process-docstring", swap_colons("\N{RATIO}", ":"), priority=600)

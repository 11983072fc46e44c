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


def keep_colons(app, what, name, member, options, lines):
    """Napoleon takes the start of a property's text, up to a colon, for its type. Give it none."""
    if what in ("property", "attribute") and lines and ":" in lines[0]:
        lines[0] = ": " + lines[0]


def setup(app):
    app.connect("autodoc-process-docstring", keep_colons, priority=400)

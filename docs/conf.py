"""The documentation site:  sphinx-build -W -c docs . site"""

from sphinx.application import Sphinx
from sphinx.ext.napoleon import GoogleDocstring

from gaspower import __version__

project, release, html_title, html_show_copyright = "gaspower", __version__, "gaspower", False
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx-mathjax-offline"]
include_patterns = ["index.md", "CONTRIBUTING.md", "docs/*.md", "docs/how-to/*.md", "notebooks/*.ipynb"]
html_theme = "furo"
html_static_path, html_css_files = ["_static"], ["manual.css"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebooks hold their outputs, and the tests run them.

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False


def _sections(app: object, what: str, name: str, obj: object, options: object, lines: list[str]) -> None:
    """Napoleon's own hook would read the words before an attribute's first colon as its type."""
    if what not in ("attribute", "property", "data"):
        lines[:] = GoogleDocstring(lines, what=what).lines()


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _sections)

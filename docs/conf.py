"""The documentation site:  sphinx-build -W -c docs . site"""

from gaspower import __version__

project, release, html_title, html_show_copyright = "gaspower", __version__, "gaspower", False
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx-mathjax-offline"]
include_patterns = ["index.md", "CONTRIBUTING.md", "docs/*.md", "docs/how-to/*.md", "notebooks/*.ipynb"]
html_theme = "furo"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # The notebooks hold their outputs, and the tests run them.

default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"

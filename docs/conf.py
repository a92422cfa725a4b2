"""Builds the manual: Markdown pages, and API pages from the docstrings."""

import localcp

project = html_title = "localcp"
release = localcp.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
html_theme = "furo"
html_show_copyright = False
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
add_module_names = False

"""Builds the manual: Markdown pages, API pages from the docstrings, and a gallery of examples."""

import localcp

project = html_title = "localcp"
release = localcp.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
html_theme = "furo"
html_show_copyright = False
templates_path = ["_templates"]
exclude_patterns = ["_templates"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
numpydoc_show_class_members = False
add_module_names = False

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    # Every example is run for its picture, except the one that downloads a model.
    "filename_pattern": r"(?<!text_classifier)\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}

"""Builds the manual: Markdown pages, API pages from the docstrings, and a gallery of examples."""

import re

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
html_copy_source = False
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


def without_private_arguments(app, kind, name, thing, options, signature, returns):
    """Leave out of a signature the trailing keywords that only the library passes."""
    public = re.sub(r", \*, _.*\)", ")", signature or "")
    return (public, returns) if signature and public != signature else None


def without_private_parameters(app, kind, name, thing, options, lines):
    """Leave the entries of those keywords out of a docstring."""
    lines[:] = re.sub(r"(?m)^_\w+ : .*\n(    .*\n)+", "", "\n".join(lines)).split("\n")


def setup(app):
    # A low number runs first, and so before numpydoc.
    app.connect("autodoc-process-signature", without_private_arguments, priority=100)
    app.connect("autodoc-process-docstring", without_private_parameters, priority=100)

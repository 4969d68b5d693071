"""Sphinx settings. `make site` builds the README, the manual and the API reference."""

project = "kloepy"
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
myst_heading_anchors = 3
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "member-order": "bysource"}

"""Sphinx settings. The build needs no network."""

import mne_nystrom

project = "mne-nystrom"
author = "The mne-nystrom developers"
copyright = f"2026, {author}"
release = mne_nystrom.__version__

extensions = ["sphinx.ext.autodoc", "numpydoc", "sphinx_gallery.gen_gallery"]
exclude_patterns = ["_build"]
default_role = "literal"
autodoc_typehints = "none"
numpydoc_show_class_members = False
sphinx_gallery_conf = dict(
    examples_dirs="../examples",
    gallery_dirs="auto_examples",
    within_subsection_order="FileNameSortKey",
    ignore_pattern=r"spheres\.py$",
    abort_on_example_error=True,
    download_all_examples=False,
    write_computation_times=False,
)

html_theme = "pydata_sphinx_theme"
html_title = project
html_theme_options = dict(navbar_center=[])
html_sidebars = {"**": ["pages.html"]}
templates_path = ["_templates"]

"""Sphinx's settings for the book. Its pages ask nothing of the network."""

project = html_title = "TEC workbench"
extensions = ["myst_nb", "sphinx-mathjax-offline"]
html_theme = "furo"
html_static_path = html_css_files = ["book.css"]
html_show_copyright = False
html_copy_source = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # make_book.py has run them

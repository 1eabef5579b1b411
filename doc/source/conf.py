"""Sphinx configuration of the manual."""

project = html_title = "senlin-lite"
html_theme = "furo"
html_show_copyright = False
highlight_language = "text"

"""Sphinx's settings for the API reference."""

import sys
from pathlib import Path

from senlin_lite.api import versions

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "senlin-lite"
extensions = ["os_api_ref", "stanzas"]
smartquotes = False

html_title = f"senlin-lite API {versions.text(versions.MAX)}"
html_theme = "furo"
html_static_path = ["_static"]
html_css_files = [("reference.css", {"priority": 900})]
html_js_files = ["reference.js"]
html_show_copyright = False
html_copy_source = False


def _drop_bootstrap_script(app, page, template, context, doctree):
    """os-api-ref's script needs jQuery and Bootstrap, which this theme has not."""
    scripts = context["script_files"]
    scripts[:] = [each for each in scripts if not str(each.filename).endswith("api-site.js")]


def setup(app):
    app.connect("html-page-context", _drop_bootstrap_script)

"""Sphinx configuration of the manual."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "ext"))
sys.modules["eventlet"] = None  # else oslo imports it, with warnings

project = html_title = "senlin-lite"
extensions = ["generated_reference"]
html_theme = "furo"
html_show_copyright = False
highlight_language = "text"

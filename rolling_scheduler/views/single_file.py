"""Bundles the pages' modules and styles into one self-contained HTML file."""

import base64
import html
import json
import posixpath
import re
from importlib.resources.abc import Traversable

_ENTRY = "report/main.js"
_STYLES = "shared/tokens", "shared/base", "shared/controls", "chart/chart", "reasons/reasons", "report/report"
_IMPORT = re.compile(r'^((?:import|export)\b[^;"]*)"(\.\.?/[^"]+)";', re.MULTILINE)


def _add_module(directory: Traversable, path: str, modules: dict[str, str]) -> None:
    """Adds `path` and its imports to `modules`. Data URLs have no base, so relative imports become import map keys."""

    def rewrite_import(match: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(path), match[2]))
        _add_module(directory, imported, modules)
        return f'{match[1]}"{imported}";'

    if path not in modules:
        modules[path] = ""  # marks the module as visited, since imports may be cyclic
        source = _IMPORT.sub(rewrite_import, (directory / path).read_text("utf-8"))
        modules[path] = f"data:text/javascript;base64,{base64.b64encode(source.encode()).decode()}"


def build_import_map(directory: Traversable, entry: str) -> str:
    """Returns an import map with the module `entry` and its transitive imports, keyed by their paths in `directory`."""
    modules: dict[str, str] = {}
    _add_module(directory, entry, modules)
    return json.dumps({"imports": modules})


def _render_head(directory: Traversable) -> str:
    styles = "".join((directory / f"{name}.css").read_text("utf-8") for name in _STYLES)
    return f"""<style>{styles}</style>
<script type="importmap">{build_import_map(directory, _ENTRY)}</script>
<script type="module">import "{_ENTRY}";</script>"""


def build_single_file(directory: Traversable, title: str, content: object) -> bytes:
    """Returns an HTML page in which report/main.js from `directory` renders `content`."""
    # Escaping "<" keeps user text from closing the script element.
    data = json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="content-security-policy"
  content="default-src 'none'; script-src 'unsafe-inline' data:; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,">
<title>{html.escape(title)}</title>
{_render_head(directory)}
<main id="report">
<noscript>This report is drawn by its own script. Allow JavaScript to see it.</noscript>
</main>
<script type="application/json" id="content">{data}</script>
</html>
""".encode()

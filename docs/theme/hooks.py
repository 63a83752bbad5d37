"""MkDocs hooks: they mend the pipes in tables, and write the text that search.js looks through."""

import json
import re
from html import unescape
from pathlib import Path
from typing import Any

_HEADING = re.compile(r'<h[1-6][^>]* id="([^"]*)"[^>]*>(.*?)</h[1-6]>', re.DOTALL)
# A table's row defines the few words that it starts with, and a list's item the code.
_DEFINED = re.compile(r"<tr>\s*<t[dh]>(.{,80}?)</t[dh]>|<li>\s*<code>(.*?)</code>")
_NO_TEXT = re.compile(r'<!--.*?-->|<a [^>]*class="headerlink".*?</a>|<[^>]*>', re.DOTALL)

_pages: dict[str, list[dict[str, str]]] = {}


def on_page_content(html: str, *, page: Any, **_: Any) -> str:
    """Called with each page's HTML."""
    # GitHub needs a backslash before a pipe in a table's code, and Python-Markdown leaves it there.
    html = re.sub(r"<td.*?</td>", lambda cell: cell[0].replace(r"\|", "|"), html)
    parts = _HEADING.split(html)
    _pages[page.url] = list(map(_section, parts[1::3], parts[2::3], parts[3::3]))
    return html


def on_post_build(*, config: Any) -> None:
    """Write the sections as a script, as a page that is opened from disk may fetch nothing else."""
    Path(config.site_dir, "sections.js").write_text(f"const PAGES = {json.dumps(_pages)};\n")


def _section(anchor: str, heading: str, body: str) -> dict[str, str]:
    defined = _text(" ".join(cell or item for cell, item in _DEFINED.findall(body)))
    return {"anchor": anchor, "heading": _text(heading), "defined": defined, "text": _text(body)}


def _text(html: str) -> str:
    return " ".join(unescape(_NO_TEXT.sub("", html)).split())

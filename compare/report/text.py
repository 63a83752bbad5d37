"""Tables of text, and their Markdown and LaTeX. Whatever a name holds, it stays text."""

import html
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

from maintroute.compare.analysis.verdict import DEEDS
from maintroute.models.routing.result import Result, Status

MISSING = "\N{EN DASH}"

_ROWS_A_PAGE = 38
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_MARKDOWN = re.compile(r"[\\`*_\[\]|~$#!@]|:(?=\S)|(?<=www)\.")
# After punctuation and before a number, but never between a number's digits.
_BREAK = re.compile(r"(?<=[/\\_:=\[,.])(?<!\d[,.:])|(?<=[,.:])(?!\d)|(?<=[^\W\d])(?=\d)")
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # special after a row's end
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "∞": r"$\infty$",
    "≤": r"$\le$",
}


class TextTable(NamedTuple):
    """A table that is ready to print. The columns at the places in ``words`` are set left."""

    title: str
    note: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: tuple[int, ...] = (0,)


def printable(text: str) -> str:
    """Text on one line, with control characters spelled out."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def breakable(text: str, longest: int = 8) -> list[str]:
    """`printable` text in pieces, between which a word of more characters than that may break."""
    text = printable(text)
    words = re.finditer(rf"\S{{{longest + 1},}}", text)
    cuts = [cut.start() for word in words for cut in _BREAK.finditer(text, *word.span())]
    return [text[start:end] for start, end in pairwise([0, *cuts, len(text)])]


def outcome(result: Result) -> str:
    """A run's status, and before it any trouble, which routes from before it would hide."""
    status = result.status.replace("_", " ")
    if result.trouble is None:
        return status
    deed = DEEDS[result.trouble]
    if result.evaluation is None:
        return deed if result.status is Status.ERROR else f"{deed}, {status}"
    return f"{deed} after reporting {status} routes"


def decimal(value: float | None, digits: int = 2) -> str:
    """A figure, or a dash where there is none."""
    if value is None or value != value:
        return MISSING
    return "∞" if value == inf else f"{value:z,.{digits}f}"


def to_markdown(tables: Sequence[TextTable]) -> str:
    """The tables under their titles, in GitHub's Markdown."""

    def escaped(text: str) -> str:
        return html.escape(_MARKDOWN.sub(r"\\\g<0>", printable(text)), quote=False)

    parts = []
    for table in tables:
        rule = [":--" if place in table.words else "--:" for place in range(len(table.header))]
        head, *body = ([*map(escaped, row)] for row in (table.header, *table.rows))
        lines = "\n".join(f"| {' | '.join(row)} |" for row in (head, rule, *body))
        parts.append(f"## {table.title}\n\n{lines}\n\n{escaped(table.note)}\n")
    return "\n".join(parts)


def to_latex(tables: Sequence[TextTable]) -> str:
    """The tables as floats. Each is scaled down if it is wider than the text."""

    def escaped(text: str) -> str:
        text = printable(text).translate(str.maketrans(_LATEX))
        return re.sub("-(?=-)", "-{}", text).replace(MISSING, "--")

    parts = ["% Needs the packages booktabs and graphicx.\n"]
    for table, page in ((piece, k) for whole in tables for k, piece in enumerate(_pages(whole))):
        columns = "".join("l" if at in table.words else "r" for at in range(len(table.header)))
        head, *body = (
            " & ".join(map(escaped, row)) + r" \\" for row in (table.header, *table.rows)
        )
        lines = (
            *(r"\begin{table}", r"\centering"),
            rf"\caption{{{escaped(table.title)}. {escaped(table.note)}}}",
            *[rf"\label{{tab:{re.sub('[^a-z0-9.]+', '-', table.title.lower())}}}"] * (not page),
            r"\smallskip",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            *(rf"\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body),
            *(r"\bottomrule", r"\end{tabular}}", r"\end{table}", ""),
        )
        parts.append("\n".join(lines))
    return "\n".join(parts)


def _pages(table: TextTable) -> Iterator[TextTable]:
    """A float cannot break, so a long table becomes several."""
    yield table._replace(rows=table.rows[:_ROWS_A_PAGE])
    for first in range(_ROWS_A_PAGE, len(table.rows), _ROWS_A_PAGE):
        rows = table.rows[first : first + _ROWS_A_PAGE]
        yield table._replace(title=f"{table.title}, continued", rows=rows)

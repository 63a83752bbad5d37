"""The words that a log may have for each kind of entry."""

import re
from collections.abc import Mapping

from maintroute.instances.formats.tables.grid import Cell, as_text
from maintroute.instances.formats.tables.header import key
from maintroute.instances.formats.tables.numbers import plain_text
from maintroute.models.checks import InputError, located, shown, unknown
from maintroute.planner.model.history import ENTRY_NAMES

_SPELLINGS = {
    "simple_pm": "simplepm simple pmsimple spm simplemaintenance simplepreventivemaintenance "
    "cleaned clean cleaning 簡易保養 簡單保養 簡易維護 簡單預防維護 简单保养 清潔 清洁",
    "complex_pm": "complexpm complex pmcomplex cpm complexmaintenance complexpreventivemaintenance "
    "複雜保養 複雜維護 複雜預防維護 复杂保养",
    "cm": "cm corrective correctivemaintenance repair repaired replace replaced replacement "
    "維修 修理 故障維修 矯正維護 维修 更換 更换",
    "failed": "failed failure dead broken 故障",
    "not done": "notdone skipped notvisited 未完成 未執行",
    "no access": "noaccess 無法進入 无法进入",
    "missed": "missed",
    "note": "note remark comment 備註 备注",
}
_MEANINGS = {word: name for name, words in _SPELLINGS.items() for word in words.split()}


def meaning(cell: Cell, own: Mapping[str, str]) -> str | None:
    """The kind of entry that a cell names, if any. The user's ``own`` words come first."""
    mine = {_word(word): name for word, name in own.items()}
    return mine.get(_word(cell)) or _MEANINGS.get(key(cell))


def checked_words(words: Mapping[str, str]) -> dict[str, str]:
    """The user's words, each with the proper name of what it means."""
    checked, seen = {}, dict[str, str]()
    for word, means in words.items():
        if not _word(word):
            raise InputError(f"the word for {shown(means)} is empty")
        with located(shown(word)):
            if (name := _MEANINGS.get(key(means))) is None:
                raise unknown("activity", means, ENTRY_NAMES)
            if seen.setdefault(_word(word), name) != name:
                raise InputError(f"it cannot mean both {seen[_word(word)]} and {name}")
        checked[word] = name
    return checked


def _word(cell: Cell) -> str:
    """Case and spacing do not tell words apart. Signs do: ``A+`` is not ``A-``, nor 1.1 11."""
    text = plain_text(as_text(cell)).casefold()
    return re.sub(r"[\s_]+|(?<=[^\W\d])-(?=\w)|(?<=[^\W\d])\.$|\ufe0f", "", text)

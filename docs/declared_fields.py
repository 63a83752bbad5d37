"""A griffe extension: the manual shows declared fields as parameters, and without their marks."""

from textwrap import indent
from typing import Any

import griffe


class DeclaredFields(griffe.Extension):
    """Does for the manual what `maintroute.models.fields.documented` does for `help`."""

    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        """Called before a dataclass gets its signature, which therefore has no marks either."""
        fields = [
            item
            for item in cls.members.values()
            if item.is_attribute and "property" not in item.labels
        ]
        for item in fields:
            hint = item.annotation
            if isinstance(hint, griffe.ExprSubscript) and hint.canonical_name == "Annotated":
                item.annotation = hint.slice.elements[0]
        if any(str(decorator.value) == "documented" for decorator in cls.decorators):
            cls.docstring.value += "\n\nParameters\n----------"
            for item in fields:
                if item.docstring:
                    cls.docstring.value += f"\n{item.name}\n{indent(item.docstring.value, '    ')}"
                    item.docstring = None

"""Text that people write for each other, such as an address or a note."""

from typing import Any

from maintroute.models.checks import identifier, invalid, shown


def free_text(name: str, value: Any) -> str:
    """``value`` as text, which may be empty."""
    if not isinstance(value, str):
        raise invalid(name, f"must be text, not {shown(value)}")
    return identifier(name, value) if value.strip() else value

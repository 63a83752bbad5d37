"""Parameters that tell which of them a router has read."""

from collections.abc import Iterator, Mapping
from typing import Any


class WatchedParams(dict[str, Any]):
    """A dict in every way. Whatever can see all of its values counts as reading them all."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        super().__init__(values)
        self.unread = list(values)

    def _read(self, key: object) -> None:
        self.unread = [name for name in self.unread if name != key]

    def __getitem__(self, key: str) -> Any:
        self._read(key)
        return super().__getitem__(key)

    def __contains__(self, key: object) -> bool:
        self._read(key)
        return super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        self._read(key)
        return super().get(key, default)

    def pop(self, key: str, *default: Any) -> Any:
        self._read(key)
        return super().pop(key, *default)

    def setdefault(self, key: str, default: Any = None) -> Any:
        self._read(key)
        return super().setdefault(key, default)

    def __iter__(self) -> Iterator[str]:
        # With this defined, `**`, `|` and `copy` go through `__getitem__`.
        return super().__iter__()

    def items(self) -> Any:
        self.unread = []
        return super().items()

    def values(self) -> Any:
        self.unread = []
        return super().values()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self.items()),)

"""This module makes keys for caching what is worked out from large values that never change."""

from operator import is_
from typing import Any


class ByIdentity:
    """This key equals only a key of the very same objects, which spares a tick the hashing of their parts."""

    def __init__(self, *values: Any) -> None:
        self.values = values

    def __hash__(self) -> int:
        return hash(tuple(map(id, self.values)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ByIdentity) and all(map(is_, self.values, other.values))

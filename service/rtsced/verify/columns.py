"""A list of models, read a field at a time."""

import struct
from collections.abc import Iterable
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from rtsced.verify.failure import order_of

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


class FieldColumns:
    """It reads each model's dictionary, which is twice as fast as reading its attributes."""

    def __init__(self, models: Iterable[BaseModel]) -> None:
        self._rows: list[dict[str, Any]] = [model.__dict__ for model in models]

    def sort(self, key: str) -> None:
        self._rows.sort(key=itemgetter(key))

    def match(self, where: str, key: str, ids: list[str]) -> None:
        """Puts the models in the order of `ids`, which they must match one for one."""
        if (found := self.values(key)) != ids:
            self._rows = [self._rows[at] for at in order_of(where, found, ids)]

    def values(self, field: str) -> list[Any]:
        return [row[field] for row in self._rows]

    def numbers(self, field: str) -> Floats:
        """NaN stands for null."""
        return _numbers(self.values(field))

    def table(self, *fields: str) -> dict[str, Floats]:
        """The numbers of several fields, in one pass, since fetching each model is the cost."""
        values = list(chain.from_iterable(map(itemgetter(*fields), self._rows)))
        return dict(zip(fields, _numbers(values).reshape(-1, len(fields)).T, strict=True))


def _numbers(values: list[float | None]) -> Floats:
    try:  # twice as fast as numpy's own conversion
        return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))
    except struct.error:
        return np.fromiter(values, np.float64, len(values))


def first(wrong: Mask) -> int | None:
    """The first position that is set, if there is one."""
    return int(wrong.argmax()) if np.count_nonzero(wrong) else None

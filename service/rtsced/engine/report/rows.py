"""A result's long lists, built from columns."""

from collections import deque
from collections.abc import Mapping
from itertools import repeat
from operator import setitem
from typing import Any, TypeVar

from pydantic import BaseModel

_Model = TypeVar("_Model", bound=BaseModel)


def rows_of(model: type[_Model], columns: Mapping[str, list[Any]]) -> list[_Model]:
    """Return what `model_construct` gives for each row, in loops that run in C. The rest are None.

    Validating a row for each node would take longer than solving the interval.
    """
    names = tuple(model.model_fields)
    count = len(columns[names[0]])
    template = dict.fromkeys(names)
    fields = list(map(dict.copy, repeat(template, count)))
    for name, column in columns.items():
        deque(map(setitem, fields, repeat(name), column), 0)
    rows = list(map(object.__new__, repeat(model, count)))
    for slot, values in (
        ("__dict__", fields),
        ("__pydantic_fields_set__", repeat(set(names))),  # shared, since the rows are frozen
        ("__pydantic_extra__", repeat(None)),
        ("__pydantic_private__", repeat(None)),
    ):
        deque(map(vars(BaseModel)[slot].__set__, rows, values), 0)
    return rows

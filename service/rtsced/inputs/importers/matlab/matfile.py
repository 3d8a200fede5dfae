"""The data in a binary MAT file: a struct such as mpc, or loose variables."""

import os
import pickle
import subprocess
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import issparse

from rtsced.inputs.importers.matlab.matrices import Matrices, MatrixRow
from rtsced_schemas import InputError, limits


def read_matfile(raw: bytes, wanted: Collection[str]) -> Matrices:
    found = Matrices()
    for name, value in _flattened(_case_among(_variables(raw), wanted)):
        is_numeric = issparse(value) or (_is_array(value) and value.dtype.kind in "biufc")
        if name not in wanted:
            found.others[name] = value.shape[0] if is_numeric and all(value.shape) else 0
            if _is_array(value) and value.dtype.kind in "OU":
                found.texts[name] = [_text(cell) for cell in value.flat]
        elif not is_numeric or value.ndim != 2:
            raise InputError(f"{name} should be a matrix of numbers")
        elif value.shape[0] * value.shape[1] > limits.VALUES:
            raise InputError(f"{name} has more than {limits.VALUES:,} values")
        else:
            found.wanted[name] = _rows(value.toarray() if issparse(value) else value)
    return found


def _variables(raw: bytes) -> dict[str, Any]:
    child = subprocess.run(
        [sys.executable, "-P", Path(__file__).with_name("matfile_child.py")],
        input=raw,
        capture_output=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each thread counts against its memory
    )
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
        raise InputError(
            f"a MAT file that is damaged, cut short or too large ({cause or 'its reader crashed'})"
        )
    variables = pickle.loads(child.stdout)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _case_among(variables: dict[str, Any], wanted: Collection[str]) -> dict[str, Any]:
    """As for MATPOWER, mpc comes before loose variables. Failing both, the only case there is."""
    structs = {
        name: value
        for name, value in variables.items()
        if _is_struct(value) and value.size and set(value.dtype.names) & set(wanted)
    }
    if "mpc" in structs:
        structs = {"mpc": structs["mpc"]}
    elif not structs or len(set(variables) & set(wanted)) > 1:
        return variables
    if (count := sum(struct.size for struct in structs.values())) > 1:
        raise InputError(
            f"it holds {count} cases, in {', '.join(structs)}; "
            "save the one to import in a file of its own, as mpc"
        )
    return _fields(*structs.values())


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if not (_is_struct(value) and value.size == 1):
            yield prefix + name, value
        elif not prefix and name not in ("order", "var", "lin", "nle", "nli", "qdc", "raw"):
            # Those are a solved case's workings, and no part of the grid.
            yield from _flattened(_fields(value), f"{name}.")


def _text(cell: Any) -> str:
    if _is_array(cell) and cell.size == 1:
        cell = cell.item()
    return cell if isinstance(cell, str) else ""


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray)


def _is_struct(value: Any) -> bool:
    return _is_array(value) and value.dtype.names is not None


def _fields(struct: Any) -> dict[str, Any]:
    return {name: struct[name].flat[0] for name in struct.dtype.names}


def _rows(matrix: Any) -> list[MatrixRow]:
    # Some programs keep a table as complex numbers with no imaginary part.
    return [
        MatrixRow(f"row {row}", [repr(cell if cell.imag else float(cell.real)) for cell in cells])
        for row, cells in enumerate(matrix.tolist(), 1)
        if cells
    ]

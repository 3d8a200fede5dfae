"""Tells a file's format, and reads it or says how to convert it."""

import re
import zlib
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from rtsced.inputs.importers.matlab.matfile import read_matfile
from rtsced.inputs.importers.matlab.matrices import Matrices
from rtsced.inputs.importers.matlab.mfile import read_mfile
from rtsced_schemas import InputError, limits
from rtsced_schemas.text import GZIP_MAGIC, read_bytes, to_text

_AS_VERSION_7 = "load it in MATLAB or Octave, run save('-v7', 'plain.mat'), and import plain.mat"
_BY_CONTENT = {
    rb"MATLAB 7\.3|\x89HDF": f"a version 7.3 MAT file (HDF5), which is not read; {_AS_VERSION_7}",
    rb"# Created by Octave.*\s+# name:|Octave-1-": (
        f"Octave's own format, which is not read; {_AS_VERSION_7}"
    ),
    rb"PK\x03\x04": "a zip archive or a workbook, not a MATPOWER case (.m or .mat)",
}
_RAW = "a PSS/E RAW file, not a MATPOWER case; use `rtsced-sim import psse`"
_EXPORT = "which is not read; save the case from that program in MATPOWER's format (.m)"
_BY_SUFFIX = {
    ".raw": _RAW,
    ".pwb": f"a PowerWorld file, {_EXPORT}",
    ".aux": f"a PowerWorld file, {_EXPORT}",
    ".json": "a JSON file, not a MATPOWER case (.m or .mat); for pandapower's, "
    "use `rtsced-sim import pandapower`",
    ".py": "Python code, which is not run; for a PYPOWER case, run "
    "scipy.io.savemat('plain.mat', {'mpc': CASE()}), and import plain.mat",
}
_RAW_ENDING = re.compile(r"^ ?0 */ *end of bus data", re.IGNORECASE | re.MULTILINE)


def read_matrices(path: Path, wanted: Collection[str]) -> Matrices:
    raw = read_bytes(path)
    if len(raw) > limits.MESSAGE_BYTES:
        raise InputError(f"larger than the size limit of {limits.MESSAGE_BYTES >> 20} MiB")
    for start, refusal in _BY_CONTENT.items():
        if re.match(start, raw):
            raise InputError(refusal)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    # Version 4 has no header, and starts with a small whole number.
    if _has_mat_header(raw) or (suffix == ".mat" and raw[:4].count(0) > 2):
        return read_matfile(raw, wanted)
    text = ""
    try:
        text = _decoded(raw)
        return read_mfile(text, wanted)
    except InputError as error:
        cause = _RAW if _RAW_ENDING.search(text) else _BY_SUFFIX.get(suffix, str(error))
        raise InputError(cause) from None


def _has_mat_header(raw: bytes) -> bool:
    return raw.startswith(b"MATLAB 5.0") or raw[124:128] in (b"\0\1IM", b"\1\0MI")


def _decoded(raw: bytes) -> str:
    is_packed = raw.startswith(GZIP_MAGIC)
    with suppress(zlib.error):
        if is_packed and _has_mat_header(zlib.decompressobj(31).decompress(raw, 128)):
            raise InputError("a gzipped MAT file; unpack it first")
    try:
        text = to_text(raw)
    except InputError:
        if is_packed:
            raise
        if b"\0" in raw:
            raise InputError("neither MATLAB text (.m) nor a MAT file (.mat)") from None
        # Only ASCII is read as numbers, so a wrong code page can do no more than garble a name.
        text = raw.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")

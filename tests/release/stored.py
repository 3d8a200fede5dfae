"""The pinned releases: a folder for each, named by its commit."""

import json
import lzma
import tarfile
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

PINNED = Path(__file__).with_name("pinned")
FIRST = "2188905"
FILES = "files.tar.xz"  # rules, a journal, a recording and back-tests
READINGS = "readings.json.xz"  # what its commands made of those files
MARKETS = "markets.json.xz"  # inputs, and its results
SURFACE = "surface.json"


def releases():
    return sorted(folder.name for folder in PINNED.iterdir())


@cache
def stored(release, name):
    content = (PINNED / release / name).read_bytes()
    return json.loads(lzma.decompress(content) if name.endswith(".xz") else content)


@contextmanager
def in_a_copy_of_the_files(release):
    with TemporaryDirectory() as folder, chdir(folder):
        with tarfile.open(PINNED / release / FILES) as archive:
            archive.extraction_filter = getattr(tarfile, "data_filter", None)  # from 3.11.4
            archive.extractall()
        yield

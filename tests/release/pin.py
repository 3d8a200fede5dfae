"""Pin a release: python -m tests.release.pin COMMIT

It installs that commit from git, and stores what it writes and answers under pinned/COMMIT.
Every later version is tested against each such folder, so none is ever written again.
"""

import json
import lzma
import os
import subprocess
import sys
import tarfile
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.release import ROOT, installed
from tests.release import stored
from tests.release.coast_writing import write_coast_files
from tests.release.later_markets import later_markets
from tests.release.later_surface import later_facts
from tests.release.markets import solved_markets
from tests.release.prose import without_prose
from tests.release.readings import COAST, READINGS
from tests.release.surface import surface
from tests.release.writing import write_files


def pin(release):
    """What the version that this process imported writes and answers."""
    folder = stored.PINNED / release
    folder.mkdir(parents=True)
    with TemporaryDirectory() as scratch, chdir(scratch):
        write_files()
        Path(COAST).mkdir()
        with chdir(COAST):
            write_coast_files()
        with tarfile.open(folder / stored.FILES, "w:xz") as archive:
            for path in sorted(set(Path().iterdir()) - {Path("scratch")}):
                archive.add(path, filter=_anonymous)
    readings = {}
    for name, read in READINGS.items():
        with stored.in_a_copy_of_the_files(release):
            readings[name] = without_prose(read())
    markets = solved_markets() | later_markets()
    for name, content in ((stored.READINGS, readings), (stored.MARKETS, markets)):
        (folder / name).write_bytes(lzma.compress(json.dumps(content).encode()))
    with stored.in_a_copy_of_the_files(release):
        found = surface(*later_facts())
    lines = [f"{json.dumps(name)}: {json.dumps(facts)}" for name, facts in found.items()]
    (folder / stored.SURFACE).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def main():
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    commit = sys.argv[1]
    if (stored.PINNED / commit).exists():
        sys.exit(f"error: {commit} is pinned already")
    variables = installed(commit)
    command = [sys.executable, "-c", f"from tests.release.pin import pin; pin({commit!r})"]
    sys.exit(subprocess.run(command, cwd=ROOT, env=os.environ | variables).returncode)


if __name__ == "__main__":
    main()

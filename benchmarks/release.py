"""An earlier release, installed from git beside this build. It runs on this build's libraries."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parents[1]
COMMIT = os.environ.get("BASELINE", "2188905")


def installed(commit: str = COMMIT, repository: Path = ROOT) -> dict[str, str]:
    """The environment variables under which Python imports that release."""
    git = ["git", "-C", repository]
    found = subprocess.run(
        [*git, "rev-parse", "--verify", f"{commit}^{{commit}}"], capture_output=True, text=True
    )
    if found.returncode:
        sys.exit(
            f"error: the release's commit {commit} is not in {repository}: "
            "use a clone with the whole history (git fetch --unshallow)"
        )
    folder = repository / "build" / f"release-{found.stdout[:12]}"
    if not folder.exists():
        print(f"Installing the release {commit} into {folder} ...", file=sys.stderr)
        folder.parent.mkdir(exist_ok=True)
        with TemporaryDirectory(dir=folder.parent) as scratch:
            source, target = Path(scratch, "rtsced.tar.gz"), Path(scratch, "installed")
            subprocess.run([*git, "archive", "--prefix=rtsced/", "-o", source, commit], check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
            subprocess.run([*pip, "--target", target, source], check=True, stdout=sys.stderr)
            target.rename(folder)  # whole or not at all
    return {"PYTHONPATH": str(folder)}

"""The peers' own virtual environment."""

import shutil
import subprocess
import sys
from pathlib import Path

REQUIREMENTS = Path(__file__).with_name("requirements.txt")


def python_in(folder: Path, requirements: Path = REQUIREMENTS) -> Path:
    """Installs the pinned peers there, unless that has been done."""
    python, installed = folder.absolute() / "bin" / "python", folder / requirements.name
    if not (installed.exists() and installed.read_text() == requirements.read_text()):
        print(f"Installing the peers into {folder} ...", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        install = [python, "-m", "pip", "install", "--quiet", "--requirement", requirements]
        subprocess.run(install, check=True, stdout=sys.stderr)
        shutil.copy(requirements, installed)
    return python


def pinned(package: str) -> str:
    pins = dict(
        line.split("==") for line in REQUIREMENTS.read_text().splitlines() if line[0] != "#"
    )
    return pins[package]

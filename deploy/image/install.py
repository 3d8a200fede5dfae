"""Install the project's dependencies without the project, so that their layer outlives an edit."""

import argparse
import json
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.utils import canonicalize_name


def unpinned(names: list[str], constraints: str) -> list[str]:
    pins = {canonicalize_name(line.split("==")[0]) for line in constraints.split() if "==" in line}
    return [name for name in names if canonicalize_name(name) not in pins]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("environment")
    parser.add_argument("--extra", help="install this extra's dependencies instead")
    arguments, pip_options = parser.parse_known_args()
    project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
    extra = arguments.extra
    wanted = project["optional-dependencies"][extra] if extra else project["dependencies"]

    pip = [sys.executable, "-m", "pip", "--python", f"{arguments.environment}/bin/python"]
    options = ["--no-compile", "--report", "report.json", *pip_options]
    subprocess.run([*pip, "install", *options, *wanted], check=True)

    report = json.loads(Path("report.json").read_text())
    installed = [package["metadata"]["name"] for package in report["install"]]
    if loose := unpinned(installed, Path("constraints.txt").read_text()):
        sys.exit(f"constraints.txt does not pin: {', '.join(loose)}")


if __name__ == "__main__":
    main()

"""The steps of "Adding a family" in docs/architecture.md, taken on a copy of the source."""

import shutil
from pathlib import Path

HERE = Path(__file__).parent
SOURCES = "schemas", "service", "simulator"
NEW_FILES = {
    "service/rtsced/engine/families/emission_caps.py": "family.py",
    "service/rtsced/verify/families/emission_caps.py": "check.py",
    "service/rtsced/explain/families/emission_caps.py": "wording.py",
}
_LIST = "    emission_caps: list[EmissionCapResult] = if_used([])\n"
# In each file, some text to put before each of some lines.
EDITS = {
    "schemas/rtsced_schemas/snapshot.py": {
        "class Snapshot(": "class EmissionCap(Part):\n"
        "    id: Id\n    resources: list[Id]\n    cap_mw: Mw\n\n\n",
        "    stability_limits: list[": "    emission_caps: list[EmissionCap] = Field(default=[])\n",
    },
    "schemas/rtsced_schemas/result.py": {
        "class RunProof(": "class EmissionCapResult(Output):\n"
        "    id: str\n    used_mw: float\n    price: UsdPerMwh\n\n\n",
        "    stability_prices: dict[": "    cap_prices: dict[str, float] = if_used({})\n",
        "    stability_limits: list[": _LIST,  # in `dispatch`, and in a later interval
    },
    "service/rtsced/engine/families/__init__.py": {
        "FAMILIES: ": "from rtsced.engine.families.emission_caps import EmissionCaps\n",
        "    Balance,": "    EmissionCaps,\n",
    },
    "service/rtsced/verify/families/__init__.py": {
        "FAMILIES: ": "from rtsced.verify.families.emission_caps import EmissionCapsCheck\n",
        "    BalanceCheck,": "    EmissionCapsCheck,\n",
    },
    "service/rtsced/explain/families/__init__.py": {
        "WORDINGS: ": "from rtsced.explain.families.emission_caps import EmissionCapWording\n",
        "    ReserveWording(),": "    EmissionCapWording(),\n",
    },
}


def with_the_toy_family(folder):
    """Return the copy's import paths. It keeps the files' times, and so the compiled kernels."""
    for source in SOURCES:
        shutil.copytree(HERE.parents[1] / source, folder / source)
    for path, name in NEW_FILES.items():
        shutil.copy(HERE / name, folder / path)
    for path, insertions in EDITS.items():
        text = (folder / path).read_text()
        for line, before in insertions.items():
            assert f"\n{line}" in text, (path, line)
            text = text.replace(f"\n{line}", f"\n{before}{line}")
        (folder / path).write_text(text)
    return [str(folder / source) for source in SOURCES]

import pytest

from rtsced.store.recording import read_recording
from tests.support.studies import sim
from tests.support.tables import EXAMPLES


@pytest.fixture
def build(tmp_path):
    def built(*loads, flags=(), availability=None, status=0, case=EXAMPLES / "case"):
        given = [("load", text) for text in loads] + [("availability", availability)]
        files = []
        (tmp_path / "r").unlink(missing_ok=True)
        for n, (name, text) in enumerate(given):
            if text is not None:
                path = tmp_path / f"{n}.csv"
                path.write_bytes(text if isinstance(text, bytes) else text.encode())
                files += [f"--{name}", path]
        done = sim("tables", case, "--out", tmp_path / "r", *files, *flags, status=status)
        assert (tmp_path / "r").exists() == (status == 0)
        if not status:
            done.snapshots = [
                r.data for r in read_recording(tmp_path / "r") if r.kind == "snapshot"
            ]
            done.loads = {s["interval_start"]: s["loads"] for s in done.snapshots}
            done.west = {start[11:16]: loads.get("B") for start, loads in done.loads.items()}
        return done

    return built

import json
import re
import shutil

import pytest

from tests.support.cases import case
from tests.support.coast import LOWER_FACTOR, coast
from tests.support.market import at, override, snapshot
from tests.support.studies import recorded, rows, sim

ALL_FIT = ".every(section => section.scrollWidth <= section.clientWidth)"


def what_if(tmp_path, snapshots, alternative, *flags):
    (tmp_path / "new.json").write_text(json.dumps(alternative))
    recording = recorded(tmp_path / "r.jsonl", [("snapshot", content) for content in snapshots])
    files = "--alternative", tmp_path / "new.json", "--out", tmp_path / "report.html"
    lines = sim("what-if", recording, *files, *flags).out.splitlines()[3:-1]
    return {
        " ".join(label): (float(base.replace(",", "")), float(changed.replace(",", "")))
        for *label, _, base, changed, _ in map(str.split, lines)
    }


def pocket(n, m2m=None, **changes):
    """Half an hour with a quarter of the load in POCKET: 108 MW on a target of 104.5 or 110."""
    content = snapshot(6 * n, interval_minutes=30, loads={"HUB": 600, "POCKET": 200}, **changes)
    content["resources"][1] |= {"max_mw": 20, "offer": [{"up_to_mw": 20, "price": 45}]}
    content["constraints"][0] |= {"limit_mw": 110, "control_percent": 95}
    content["constraints"][0] |= {"m2m": m2m or {"partner": "MISO"}}
    return content


def test_m2m_at_1000_against_2000(tmp_path):
    superseded = pocket(0) | {"loads": {"HUB": 1}}
    snapshots = [superseded, pocket(1), pocket(0, revision=1)]
    assert what_if(tmp_path, snapshots, {"penalty_factors": {"real_time_m2m": 2000}}) == {
        "Load-weighted LMP": (25 + 100 / 4, 25 + 200 / 4),
        "Set by penalty factors": (100 / 4, 200 / 4),
        "… with every flow inside its limit": (100 / 4, 200 / 4),
        "Congestion cost": (108 * 1000, 108 * 2000),
        "Production cost": (780 * 25 + 20 * 45,) * 2,
        "At the penalty factor": (2, 2),
        "Overload": (3.5, 3.5),
        "… past the full limit": (0, 0),
        "Shortage": (0, 0),
    }


@pytest.mark.parametrize(
    ("alternative", "lmp", "by_penalty", "at_penalty", "overload_mwh"),
    [
        ({"agreements": [{"partner": "MISO", "when_violated": "relax"}]}, 30, 0, 0, 3.5),
        ({"control_percent": 100}, 25, 0, 0, 0),
        (
            {"overrides": [override(factor=400, start=6, coordinated_with="MISO")]},
            42.5,
            17.5,
            2,
            3.5,
        ),
    ],
)
@pytest.mark.slow
def test_other_rules(tmp_path, alternative, lmp, by_penalty, at_penalty, overload_mwh):
    totals = what_if(tmp_path, [pocket(0), pocket(1)], alternative)
    names = "Load-weighted LMP", "Set by penalty factors", "At the penalty factor", "Overload"
    assert [totals[name][1] for name in names] == [lmp, by_penalty, at_penalty, overload_mwh]


def test_a_partners_value_is_a_penalty_factor_too(tmp_path):
    m2m = {"partner": "MISO", "role": "non_monitoring", "partner_marginal_value": 600}
    assert what_if(tmp_path, [pocket(0, m2m)], {})["Set by penalty factors"] == (15, 15)


def test_on_a_network_the_penalty_is_found_inside_the_energy_price(tmp_path):
    """Against the load-weighted reference, congestion averages 0. Yet B pays 10 + 2,000."""
    network = {
        "id": "n",
        "nodes": [{"id": "A"}, {"id": "B"}],
        "branches": [
            {"id": "AB", "from_node": "A", "to_node": "B", "reactance_pu": 0.1, "normal_mw": 90}
        ],
    }
    unit = {"id": "G", "node": "A", "max_mw": 500, "offer": [{"up_to_mw": 500, "price": 10}]}
    sent = snapshot(0, network_id="n", loads={"A": 300, "B": 100}, constraints=[])
    recording = recorded(
        tmp_path / "r", [("network", network), ("snapshot", sent | {"resources": [unit]})]
    )
    (tmp_path / "same.toml").touch()
    flags = "--alternative", tmp_path / "same.toml", "--out", tmp_path / "r.html"
    sim("what-if", recording, *flags, "--keep", tmp_path)
    [interval] = rows(tmp_path / "base", "intervals")
    assert interval["load_weighted_lmp"] == pytest.approx(510)
    assert interval["penalty_component"] == pytest.approx(500, abs=0.005)


def test_hubs_clearing_prices_links_and_shifters(tmp_path):
    """Five minutes of the coast, then fifteen in which EASTWARD has no limit and ISLE no load."""
    slack = coast(1, interval_minutes=15, ratings={"EASTWARD": {}}, loads={"CITY": 200})
    snapshots = [("snapshot", content["snapshot"]) for content in (coast(), slack)]
    recording = recorded(tmp_path / "r", [("network", coast()["network"]), *snapshots])
    (tmp_path / "lower.json").write_text(json.dumps(LOWER_FACTOR))
    sim("what-if", recording, "--change", tmp_path / "lower.json", "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text().partition("<body>")[2]

    def figures(table, name):
        """The mean, the lowest and the highest, each in the base and then the alternative."""
        row = re.search(rf'id="{table}".*?<td>{name}</td>(.*?)</tr>', page, re.DOTALL)[1]
        return [float(cell) for cell in re.findall(r">([-\d.]+)<", row)]

    assert figures("aggregates", "HUB") == pytest.approx(
        [(52.5 + 3 * 20) / 4, (40 + 3 * 20) / 4, 20, 20, 52.5, 40], abs=0.006
    )
    assert figures("reserves", "SYNC") == [5] * 6
    assert figures("links", "CABLE") == [12.5, 12.5, 0, 0, 50, 50]
    # With 50 MW more from HILL, NORTH needs twice the angle.
    assert figures("phase_shifters", "SOUTH")[2:] == [-5.73, -11.46, 0, 0]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_the_report_in_a_browser(tmp_path):
    from playwright.sync_api import sync_playwright

    name = "<b>L&1</b></script>"
    snapshots = [pocket(0), pocket(1), case(27)["snapshot"] | {"interval_start": at(12)}, {}]
    for content in snapshots[:2]:
        content["constraints"][0]["id"] = name
    what_if(tmp_path, snapshots, {"control_percent": 96}, "--start-from=simulated")
    problems, url = [], (tmp_path / "report.html").as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_context(offline=True, viewport={"width": 400, "height": 800}).new_page()
        page.on("pageerror", problems.append)
        page.on("request", lambda request: request.url != url and problems.append(request.url))
        page.goto(url)
        page.wait_for_function(
            "document.querySelectorAll('.js-plotly-plot .xtitle, .ytitle').length == 6"
        )
        assert page.evaluate("document.getElementById('time-lmp').data[0].y") == [50, 50, 40]
        assert page.text_content("#by-congestion_cost .ytick").strip() == name
        assert page.inner_text("#constraints td") == name
        assert "simulated state" in page.inner_text("#start")
        assert "1 under the base" in page.inner_text("#refused")
        assert page.locator("#changes td").all_inner_texts()[::2] == ["control_percent", "96"]
        # One unit is held back 50 MW for five minutes, and is not named.
        stability = page.locator("#stability td").all_inner_texts()
        assert stability == ["STAB", "real power", *["1"] * 6, "4.2", "4.2"]
        assert "G2" not in page.inner_text("main")
        assert page.evaluate("document.documentElement.scrollWidth") == 400
        page.set_viewport_size({"width": 1200, "height": 800})
        page.reload()
        assert page.evaluate("[...document.querySelectorAll('section')]" + ALL_FIT)
    assert problems == []

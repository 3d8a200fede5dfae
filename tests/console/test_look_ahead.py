"""Advisory prices and the state of charge, in Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.journals import enter
from tests.support.market import evening, snapshot
from tests.worker.test_look_ahead import priced_alone

TRACES = "id => document.getElementById(id).data.map(t => [t.name, t.line?.dash, t.x, t.y])"


@pytest.mark.slow
def test_advisory_prices_and_planned_energy_are_drawn_ahead_and_marked(visit, serve, tmp_path):
    served = serve()
    served.write(enter, {"snapshot": snapshot(-1)})
    with visit(served.url) as page:
        expect(page.locator("#constraints tbody tr")).to_have_count(1)
        expect(page.locator("#advisory-panel")).to_be_hidden()
        expect(page.locator("#storage-panel")).to_be_hidden()

        for quarter, mwh in enumerate((1, 5)):
            content = evening(quarter)
            content["resources"][3]["id"] = "<b>BATTERY</b>"
            content["resources"][3]["storage"]["energy_mwh"] = mwh
            served.write(enter, {"snapshot": content})
        expect(page.locator("#storage tbody td")).to_have_text(
            ["<b>BATTERY</b>", "-20.00", "5.00", "9.00", "0.00", "20.00"]
        )
        expect(page.locator("#advisory td:nth-child(2)")).to_have_text(["60.00", *["120.00"] * 2])
        expect(page.locator("#day-legend")).to_contain_text("advisory")
        expect(page.locator("#storage-chart .legend")).to_have_text("<b>BATTERY</b>")
        points = page.locator("#day [stroke-dasharray]").get_attribute("points").split(",")
        start, width = (float(page.get_attribute("#ahead", name)) for name in ("x", "width"))
        assert [float(points[0]), float(points[-2])] == pytest.approx([start, start + width])
        times = [f"2020-07-01T{time}:00" for time in ("18:30", "18:45", "19:00", "19:15")]
        planned, past = page.evaluate(TRACES, "storage-chart")
        assert planned[1:] == ["dash", times, [45, 50, 25, 0]]
        assert past[3] == [None, 25, 25, 45]
        page.screenshot(path=tmp_path / "ahead.png")

        served.write(enter, {"snapshot": evening(2)}, priced_alone(evening(2)))
        expect(page.locator("#advisory")).to_contain_text("priced alone")
        expect(page.locator("#day-legend")).not_to_contain_text("advisory")
        page.screenshot(path=tmp_path / "dropped.png")


@pytest.mark.slow
def test_a_battery_is_explained_with_its_plan(visit, serve, tmp_path):
    served = serve()
    served.write(enter, {"snapshot": evening(0)})
    with visit(served.url) as page:
        page.locator("#storage tbody a").click()
        expect(page.locator("#explanation")).to_contain_text("stored in BATTERY is worth 75.00")
        expect(page.locator("#explanation")).to_contain_text("Through the horizon")
        page.screenshot(path=tmp_path / "battery.png")

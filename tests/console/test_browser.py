"""The console in Chromium."""

import asyncio
import json
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from rtsced_sim.broker import embedded_broker
from rtsced_sim.worker_process import WorkerProcess
from tests.console.conftest import colour_at, point_at
from tests.m2m.sides import history
from tests.support.coast import coast
from tests.support.journals import enter, ledger_of
from tests.support.market import MARKET, at, market_at, override, snapshot
from tests.support.markets import line, market, unit

TOKEN = "a token of some length"


def send(url, content, accepted=None):
    async def talk():
        async with market_at(url) as feed:
            if accepted:
                await feed.send("override", accepted)
                await feed.next("penalty-factors", lambda posting: posting["overrides"])
            await feed.price(content)

    with ThreadPoolExecutor(1) as thread:  # playwright has this thread's event loop
        thread.submit(asyncio.run, talk()).result()


def click_on_map(page, subject, name, label):
    point_at(page, subject, name)
    expect(page.locator("#tip")).to_contain_text(label)
    page.mouse.down()
    page.mouse.up()


@pytest.mark.slow
def test_from_a_violated_constraint_to_its_explanation_and_back_in_time(visit, tmp_path):
    """On a real worker, behind its token."""
    with ExitStack() as stack:
        url = stack.enter_context(embedded_broker())
        env = {"RTSCED_CONSOLE_TOKEN": TOKEN}
        worker = stack.enter_context(WorkerProcess(url, MARKET, tmp_path, env=env))
        paths = "/", "/console/api/interval", "/metrics", "/healthz", "/readyz"
        assert [worker.get(path)[0] for path in paths] == [401, 401, 200, 200, 200]
        login = {"username": "operator", "password": TOKEN}
        page = stack.enter_context(visit(worker.http_url, http_credentials=login))
        expect(page.locator("#freshness")).to_contain_text("Waiting")

        send(url, snapshot(0))
        row = page.locator("#constraints tbody tr")
        expect(row.locator("td")).to_have_text(
            [
                "LINE",
                "violated",
                "110.00",
                "100.00",
                "100.00",
                "10.00",
                "2,000.00",
                "2,000",
                "default",
            ]
        )
        expect(page.locator("#ranking .xtick")).to_have_text(["POCKET", "HUB"])  # no network
        expect(page.locator("#freshness")).to_contain_text("Old data, not the grid now")
        accept = f"rtsced override accept LINE --market example --broker {url}"
        expect(page.locator("#advice code")).to_have_text(accept)

        row.get_by_role("link", name="LINE").click()
        why, headline = page.locator("#explanation"), page.locator("#explanation .headline")
        expect(headline).to_contain_text("the next relief, from RELIEF, costs 2,250.00")
        expect(why.locator("code")).to_have_text(accept)
        why.get_by_role("link", name="POCKET").click()
        expect(headline).to_contain_text("POCKET is at 225.00 $/MWh")

        send(url, snapshot(1), accepted=override(start=1))
        expect(headline).to_contain_text("POCKET is at 250.00 $/MWh")
        expect(row).to_contain_text("override OV")
        expect(page.locator("#overrides tbody")).to_contain_text("override OV2,800reliability")

        page.keyboard.press("ArrowLeft")
        expect(page.locator("#banners")).to_contain_text("Held at 2020-07-01 18:00 UTC")
        expect(headline).to_contain_text("POCKET is at 225.00 $/MWh")
        expect(page.locator("#advice code")).to_contain_text("set LINE --penalty-factor 2813")

        worker.kill()
        expect(page.locator("#freshness")).to_have_text("Connection lost")
        expect(page.locator("body")).to_have_class("doubtful")


def test_markup_in_ids_is_text_and_the_map_opens_explanations(visit, serve):
    node, branch = '<img src=x onerror="alert(1)">&amp;', "<b>%{x}</b>"
    branches = [line(branch, "A", node, normal_mw=100)]
    content = market({node: 130}, [unit("<i>G</i>", "A", 500, 20)], branches)
    served = serve()
    served.write(enter, content)
    with visit(served.url) as page:
        expect(page.locator("#extremes a").first).to_have_text(node)
        expect(page.locator("#map-note")).to_have_text(
            "2 nodes, laid out automatically; ◇ constraint"
        )

        for place, longitude in zip(content["network"]["nodes"], (-75, -77), strict=True):
            place.update(latitude=40, longitude=longitude, name="<b>N</b>", zone="<i>Z</i>")
        content["network"]["id"] = content["snapshot"]["network_id"] = "placed"
        content["snapshot"]["interval_start"] = "2026-07-01T18:05:00Z"
        served.write(enter, content)
        headline = page.locator(".headline")
        expect(page.locator("#map-note")).to_have_text("2 nodes; ◇ constraint")
        click_on_map(page, "constraint", branch, branch)
        expect(headline).to_contain_text(f"{branch} is 30 MW over its target")
        click_on_map(page, "node", node, f"{node}<b>N</b>, zone <i>Z</i>2,020.00 $/MWh")
        expect(headline).to_contain_text(f"{node} is at 2,020.00")

        page.keyboard.press("/")
        page.keyboard.type("<I>g")
        page.keyboard.press("Enter")
        expect(headline).to_contain_text("<i>G</i> runs at 130 MW")
        assert page.locator("body :is(img, b, i), svg a").count() == 0


@pytest.mark.slow
def test_hubs_links_shifters_and_an_interface(visit, serve):
    content = json.loads(json.dumps(coast()).replace("CABLE", "<b>DC").replace("HUB", "<i>HUB"))
    served = serve()
    served.write(enter, content)
    carried = datetime.fromisoformat(at(1))
    served.write(lambda journal: ledger_of(journal).carry(carried, "no snapshot"))
    with visit(served.url) as page:
        expect(page.locator("#time")).to_have_value("2020-07-01 18:05")
        for panel, subject, name, cells in (
            ("aggregates", "aggregate", "<i>HUB", ["52.50", "55.00", "-2.50", "0.00"]),
            ("controls", "link", "<b>DC", ["CITY to ISLE", "50.00", "-100 to 100", "1.00"]),
            ("controls", "phase_shifter", "SOUTH", ["-5.73", "100.00"]),
            ("own-prices", "resource", "GAS", ["37.50", "CITY", "60.00"]),
            ("others", "reserve", "SYNC", ["30.00", "", "3.00", "5.00"]),
        ):
            row = page.locator(f"#{panel} tr", has_text=name)
            expect(row.locator("td")).to_have_text([name, *cells])
            assert f"subject={subject}&" in row.get_by_role("link").first.get_attribute("href")
        expect(page.locator("#own-prices tbody tr")).to_have_count(1)

        members = page.locator("#members td")
        expect(page.locator("#members-panel")).to_be_hidden()
        click_on_map(page, "link", "<b>DC", "<b>DC50.00 MW from CITY to ISLE")
        expect(page.locator(".subject")).to_contain_text("Link <b>DC")
        click_on_map(page, "constraint", "EASTWARD|GAS-TRIP", "EASTWARD|GAS-TRIP")
        expect(members).to_have_text(["NORTH", "1", "SOUTH", "1"])
        click_on_map(page, "phase_shifter", "SOUTH", "-5.73 degrees, 100.00 MW")
        expect(page.locator("#members-panel")).to_be_hidden()
        page.locator("#search").fill("hub")
        expect(page.locator("#matches a")).to_have_text(["<i>HUBaggregate"])
        page.locator("#search").fill("eastward")
        page.keyboard.press("Enter")
        expect(page.locator("#members-panel")).to_be_visible()
        assert page.url.endswith("id=EASTWARD")
        assert page.locator("body :is(b, i)").count() == 0


@pytest.mark.slow
def test_both_sides_of_a_shared_flowgate(visit, serve):
    """The worked example under relief_request, at an entitlement of 28 MW."""

    def drawn(chart):
        traces = page.evaluate(f"document.getElementById('{chart}').data")
        return {trace["name"]: trace["y"][::2] for trace in traces if "name" in trace}

    for side, cells, flows in (
        (
            "west",
            "us, with east|relief request|usable|60.00|56.25|-6.00|31.00|28.00|3.00|"
            "4.00 asked of them",
            {"their market flow": [None, 35, 31]},
        ),
        (
            "east",
            "west|relief request|usable|56.25|100.00|31.00|-10.00|28.00|3.00|4.00 asked of us",
            {"our market flow": [35, 31, 31]},
        ),
    ):
        served = serve(market=side)
        for interval in history("relief_request")[side]:
            served.write(enter, *interval)
        with visit(served.url) as page:
            expect(page.locator("#flowgates td")).to_have_text(["FG", *cells.split("|")])
            expect(page.locator("#value-chart .legendtext")).to_have_text(["ours", "theirs"])
            assert drawn("flow-chart") == flows | {"entitlement": [28, 28, 28]}
            page.keyboard.press("ArrowLeft")
            page.keyboard.press("ArrowLeft")
            expect(page.locator("#flowgates .badge").first).to_have_text("none")
            page.locator("#flowgates").get_by_role("link", name="FG").click()
            expect(page.locator(".subject")).to_contain_text("Constraint FG")


@pytest.mark.slow
def test_freshness_and_a_click_on_the_day(visit, serve):
    now, served = datetime.now(UTC).replace(second=0, microsecond=0), serve()

    def priced(minutes_ago, price):
        start = (now - timedelta(minutes=minutes_ago)).isoformat()
        served.write(enter, {"snapshot": snapshot(0, price, interval_start=start)})

    priced(50, 31)
    with visit(served.url) as page:
        state, banners = page.locator("#freshness .badge"), page.locator("#banners")
        expect(state).to_have_text("Stale")
        expect(page.locator("body")).to_have_class("doubtful")
        priced(5, 32)
        served.write(lambda journal: ledger_of(journal).carry(now, "no snapshot"))
        expect(state).to_have_text("Carried forward")
        priced(0, 33)
        served.conditions["broker_connected"] = False
        expect(banners).to_have_text(
            "The worker has lost the broker: no snapshot comes in and no price goes out."
        )
        expect(state).to_have_text("Live")
        expect(page.locator("#figures strong").first).to_have_text("33.00")

        box = page.locator("#day polygon").first.bounding_box()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        expect(page.locator("#day-tip")).to_contain_text("energy 31.00")
        expect(page.locator("#figures strong").first).to_have_text("31.00")
        expect(page.locator(".headline")).to_contain_text("POCKET is at 231.00")
        page.locator("#time").fill("2001-01-01 00:00")
        page.keyboard.press("Enter")
        expect(banners).to_contain_text("the journal has no result for 2001-01-01T00:00:00Z")


@pytest.mark.slow
def test_a_large_grid_hides_none_of_its_extremes(visit, serve):
    """A star of 4,000 nodes, 150 of them beyond an overloaded spur."""
    draw, names = random.Random(0), [f"N{n}" for n in range(4000)]
    spurs = [line(f"L{n}", "HUB", name, normal_mw=10) for n, name in enumerate(names)]
    loads = {name: 11 + n / 100 for n, name in enumerate(names[:150])}
    rules = {"overrides": [override(factor=9000, constraint="L7")]}
    content = market(loads, [unit("G", "HUB", 5000, 20)], spurs, rules=rules)
    for place in content["network"]["nodes"]:
        place.update(latitude=draw.uniform(38, 42), longitude=draw.uniform(-80, -74))
        if place["id"] in ("N7", "N8", "N9"):
            place.update(latitude=40 + int(place["id"][1]) / 500, longitude=-77)
    served = serve()
    served.write(enter, content)
    with visit(served.url) as page:
        expect(page.locator("#constraints-note")).to_contain_text("100 of 150")
        expect(page.locator("#constraints a").first).to_have_text("L149")
        # N8 and N9 are all but on top of N7. At 9,020 $/MWh it has the scale's last colour.
        assert colour_at(page, "N7") == [0xFF, 0x3B, 0x4E, 255]
        page.locator("#filter").fill("l7")
        expect(page.locator("#constraints a")).to_have_count(11)


@pytest.mark.slow
def test_names_voltages_and_zones_are_shown_and_found_and_the_map_moves(visit, serve):
    sites = {"1": ("Odessa", 345, "1"), "2": ("Odessa", 138, "1"), "3": ("El Paso", 138, "12")}
    branches = [line("T", "1", "2"), line("L", "2", "3", normal_mw=100) | {"name": "Pecos tie"}]
    content = market({"3": 130}, [unit("G", "1", 500, 20), unit("H", "3", 500, 50)], branches)
    for node in content["network"]["nodes"]:
        node.update(zip(("name", "kv", "zone"), sites[node["id"]], strict=True))
    served = serve()
    served.write(enter, content)
    with visit(served.url) as page:
        first = page.locator("#constraints td").first
        expect(first).to_have_text("LPecos tie138 kV, zone 1 to 12")
        expect(page.locator("#figures")).to_contain_text("Highest at El Paso50.00")
        for text, ids in {
            "odessa": "12LT",
            "ODESSA 345kV": "1T",
            "138 kv zone 12": "3L",
            "paso el": "3L",
            "pecos": "L",
            "500 kV": "",
            "zone 1": "12LT",
        }.items():
            page.locator("#search").fill(text)
            found = page.locator("#matches a").all_inner_texts()
            assert "".join(sorted(each[0] for each in found)) == ids, text
        assert colour_at(page, "1")[3] == 255 and colour_at(page, "3")[3] < 64  # dimmed
        page.locator("#search").fill("el paso")
        page.keyboard.press("Enter")
        expect(page.locator(".subject")).to_contain_text("Node 3 (El Paso, 138 kV, zone 12)")

        for colouring, alike, apart in (
            ("fixed", "1", "3"),
            ("voltage", "3", "1"),
            ("zone", "1", "3"),
        ):
            page.locator("#colouring").select_option(colouring)
            assert colour_at(page, alike) == colour_at(page, "2") != colour_at(page, apart)

        def pixels():
            where = (
                "import('./console/map.js').then(m => ['1', '2'].map(n => m.pixelOf('node', n)))"
            )
            return [complex(each["x"], each["y"]) for each in page.evaluate(where)]

        one, two = pixels()
        point_at(page, "node", "2")
        page.mouse.wheel(0, -300)
        expect(page.locator("#tip")).to_be_hidden()
        far, still = pixels()
        assert abs(still - two) < 3 and abs(far - still) > 2 * abs(one - two)
        page.mouse.down()
        box = page.locator("#map").bounding_box()
        page.mouse.move(box["x"] + two.real + 30, box["y"] + two.imag)
        page.mouse.up()
        assert abs(pixels()[1] - still - 30) < 2 and page.url.endswith("id=3")
        page.locator("#zoom-all").click()
        assert pixels() == [one, two]

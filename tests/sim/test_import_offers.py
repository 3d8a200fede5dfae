"""Tables of offers and of coordinates."""

from pathlib import Path

import openpyxl
import pytest

from rtsced_schemas import InputError
from rtsced_sim import import_grid
from tests.support.matpower import PUBLIC, priced, two_bus

EXAMPLES = Path(__file__).parents[2] / "examples/import"
VALLEY = EXAMPLES / "valley.raw"
BLOCKS = [(300, 12.5), (500, 18)]


def offered(folder, text, **options):
    (path := folder / "offers.csv").write_text(text, encoding="utf-8")
    case = import_grid(VALLEY, offers=path, **{"without_offer": "offline"} | options)
    return {unit.id: unit for unit in case.snapshot.resources}, case.report()


def points(unit):
    return [(block.up_to_mw, block.price) for block in unit.offer]


@pytest.mark.parametrize(
    "text",
    [
        "unit,mw,price\n101_1,500,18\n101_1,300,12.5\n",
        "Bus,ID,MW,Price ($/MWh)\n101,1,300,$12.50\n101.0,1,500,$18\n",
        "unit,mw,price ($/MW/h)\n101_1,300,12.5\n101_1,500,18\n",
        "bus;up_to_mw;price_usd_per_mwh\n101;300;12,5\n101;500;18\n",
        "Offers for July\n\nunit,mw,bid\n,MW,$/MWh\n101_1,300,12.5\n101_1,500,18\nTotal,800,\n",
        "unit,MW 1,Price 1,MW 2,Price 2,MW 3,Price 3\n101_1,300,12.5,500,18,0,0\n",
        "unit_code,bid_slope_flag,mw1,mw2,mw3,bid1,bid2,bid3\n101_1,False,300,300,500,12.5,15,18\n",
    ],
)
def test_each_shape_gives_the_same_offer(tmp_path, text):
    [unit] = offered(tmp_path, text)[0].values()
    assert (unit.id, unit.node, unit.min_mw, unit.max_mw) == ("101_1", "101", 50, 500)
    assert (points(unit), unit.offer_slope) == (BLOCKS, False)


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (("bus", "mw", "price"), *((101, *block) for block in BLOCKS)):
        book.active.append(row)
    book.save(path := tmp_path / "offers.xlsx")
    [unit] = import_grid(VALLEY, offers=path, without_offer="offline").snapshot.resources
    assert points(unit) == BLOCKS


def test_pjms_shape_with_hours_slopes_and_masked_units(tmp_path):
    text = (
        "bid_datetime_beginning_utc,unit_code,bus,bid_slope_flag,mw1,mw2,mw3,bid1,bid2,bid3,"
        "avg_ecomin,avg_ecomax,no_load_cost\n"
        "7/1/2025 4:00:00 AM,QUJD,202,True,10,60,,20,30,,10,55,100\n"
        "7/1/2025 5:00:00 AM,QUJD,202,True,10,60,60,25,35,90,15,58,100\n"
    )
    with pytest.raises(InputError, match=r"several times; .* --offers-at '7/1/2025 4:00:00 AM'"):
        offered(tmp_path, text)
    units, report = offered(tmp_path, text, offers_at="7/1/2025 5:00:00 AM")
    unit = units["QUJD"]
    assert (unit.node, unit.min_mw, unit.max_mw, unit.offer_slope) == ("202", 15, 58, True)
    assert points(unit) == [(10, 25), (60, 35), (60.001, 90)]
    assert "only the offers have, added: 1 (QUJD)" in report
    assert "not used: no_load_cost" in report


def test_zeros_are_a_point_where_a_pump_reaches_0_mw(tmp_path):
    header = "unit,node,min_mw,mw1,bid1,mw2,bid2,mw3,bid3,mw4,bid4\n"
    units, _ = offered(tmp_path, header + "PUMP,202,-90,-40,-5,0,0,50,30,0,0\n")
    assert points(units["PUMP"]) == [(-40, -5), (0, 0), (50, 30)]
    units, _ = offered(tmp_path, header + "PUMP,202,-90,-40,15,0,0,0,0,0,0\n")
    assert points(units["PUMP"]) == [(-40, 15)]


def test_a_units_own_id_goes_before_one_made_of_its_bus_and_machine(tmp_path):
    (tmp_path / "buses.csv").write_text("name\nA\n")
    (tmp_path / "generators.csv").write_text("name,bus,p_nom\ngas,A,10\nA_gas,A,20\n")
    (table := tmp_path / "offers.csv").write_text("unit,node,price\ngas,A,30\nA_gas,A,50\n")
    units = import_grid(tmp_path, offers=table).snapshot.resources
    assert {unit.id: points(unit) for unit in units} == {"gas": [(10, 30)], "A_gas": [(20, 50)]}


def test_units_without_an_offer(tmp_path):
    text = "unit,price\n101_1,$20\n"
    with pytest.raises(InputError, match=r"no offer for 3 of .*: 102_1, 203_1, 204_1. .*fixed"):
        offered(tmp_path, text, without_offer="refuse")
    units, report = offered(tmp_path, text, without_offer="fixed")
    assert {name: (unit.min_mw, unit.max_mw) for name, unit in units.items()} == {
        **{"101_1": (50, 500), "102_1": (150, 150)},
        **{"203_1": (20, 20), "204_1": (81, 81)},
    }
    assert "held at their MW in the case: 3" in report


def test_the_table_sets_limits_and_commitment(tmp_path):
    units, report = offered(tmp_path, "unit,mw,price,min_mw,online\n204_2,70,9,5,yes\n")
    assert (units["204_2"].min_mw, units["204_2"].online) == (5, True)
    assert "ends below their maximum, and limits them: 1 (204_2)" in report


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("unit,price\n101_2,5", "line 2: the case has no unit '101_2'; did you mean"),
        ("bus,price\n204,5", "line 2: bus 204 has 2 units"),
        ("unit,node,price\n101_1,102,5", "101_1 is at node 101 in the case, not at 102"),
        ("unit,node,mw,price\nNEW,205,9,5", "NEW is at node '205', which the network lacks"),
        ("unit,node,price\nNEW,202,5", "line 2: mw is missing"),
        ("unit,mw,price\n101_1,250,5\n101_1,250,6", "line 3: .* not the block's size"),
        ("unit,mw1,bid1,mw2,bid2\n101_1,300,5,200,6", "line 2: .* not the block's size"),
        ("unit,mw,price\n101_1,200,6\n101_1,500,5", "line 3: .* must not fall"),
        ("unit,mw1,bid1\n101_1,200,5\n101_1,500,6", "line 3: a second offer for 101_1"),
        ("unit,mw,price\n101_1,20,5", "line 2: 101_1: .*below min_mw 50"),
        ("unit,mw,price\n101_1,200,", "line 2: price is missing"),
        ("unit,mw,price\n101_1,200,n/a", "line 2: price: 'n/a' is not a number"),
        ("unit,mw,price,max_mw\n101_1,200,5,400\n101_1,300,6,450", "another max_mw on line 2"),
        ("unit,price ($/kWh)\n101_1,0.02", "should be in MW, or in \\$/MWh"),
        ("unit,mw,Cost ($/h)\n101_1,300,3750\n101_1,500,7350", "or in \\$/MWh"),
        ("unit,cost [USD per hour]\n101_1,3750", "or in \\$/MWh"),
        ("unit,price ($/MMBtu)\n101_1,3.1", "or in \\$/MWh"),
        ("unit,mw (kW),price\n101_1,90000,2", "should be in MW"),
        ("unit,mw,price\n,kW,$\n101_1,90000,2", "should be in MW"),
        ("unit,price,cost\n101_1,5,6", "'price' and 'cost' both give price"),
        ("unit,price,online\n101_1,5,maybe", "should be true or false"),
        ("unit,price,hour\n101_1,5,1\n102_1,6,", "line 3 has no time"),
        ("unit,mw\n101_1,5", "found no header; it needs"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"offers.csv: .*{cause}"):
        offered(tmp_path, text)


@pytest.mark.parametrize("costs", ["mpc.gencost", "mpc.unused"])
def test_offers_replace_a_matpower_cases_costs(tmp_path, costs):
    (table := tmp_path / "offers.csv").write_text("unit,price\nG1,15\ng2,45\n")
    case = import_grid(two_bus(tmp_path, ("mpc.gencost", costs)), offers=table)
    assert priced(case) == (60 * 15 + 90 * 45, [15, 45])


def test_matpowers_names(tmp_path):
    names = "mpc.genfuel = {'ng'; 'ng'};\nmpc.bus_name = {\n'O''HARE  1'; % 'old'\n'50% B'\n};\n"
    network = import_grid(two_bus(tmp_path, then=names + 'mpc.branch_name = {"Tie"};')).network
    assert [node.name for node in network.nodes] == ["O'HARE 1", "50% B"]
    assert network.branches[0].name == "Tie"
    short = import_grid(two_bus(tmp_path, then="mpc.bus_name = {'A'};"))
    assert short.network.nodes[0].name is None
    assert "not one to a row: 1" in short.report()
    first = import_grid(PUBLIC / "case_ACTIVSg200.m").network.nodes[0]
    assert (first.name, first.kv, first.zone) == ("CREVE COEUR 0", 115, "2")


def test_coordinates_from_a_table(tmp_path):
    (table := tmp_path / "places.csv").write_text("Bus,Lon,Lat\n2,-97.5,31.25\n7,-90,30\n")
    plain, case = import_grid(two_bus(tmp_path)), import_grid(two_bus(tmp_path), coordinates=table)
    assert [(n.latitude, n.longitude) for n in case.network.nodes] == [(None, None), (31.25, -97.5)]
    assert case.snapshot.network_id == case.network.id != plain.network.id
    assert "network lacks, left out: 1" in case.report()
    table.write_text("bus,lat,lon\n2,-97.5,31.25\n")
    with pytest.raises(InputError, match=r"places.csv: line 2: latitude"):
        import_grid(two_bus(tmp_path), coordinates=table)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"format": "raw"}, "format is 'raw', but should be one of"),
        ({"snapshot": 2}, "only with a PyPSA folder"),
        ({"without_offer": "fixed"}, "only with a table of offers"),
    ],
)
def test_an_argument_that_would_do_nothing_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        import_grid(VALLEY, **options)

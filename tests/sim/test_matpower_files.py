"""The forms of a case file: MATLAB's few idioms, MAT files, and formats that are not read."""

import gzip
import io
from functools import partial

import numpy as np
import pytest
from pypower.api import case9
from scipy.io import savemat
from scipy.sparse import csc_array

from rtsced.inputs.importers.case import NetworkAlone
from rtsced_schemas import InputError
from rtsced_sim import import_grid
from tests.support.matpower import CONGESTED, PUBLIC, priced, two_bus

import_matpower = partial(import_grid, format="matpower")
CONVERSIONS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, R, X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;
va = mpc.baseMVA * 1e6;
mpc.branch(:, [R X]) = mpc.branch(:, [R X]) / (volts^2 / va);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) ./ 1e3;
"""
USER_DATA = """
ijs = [1 3 1];
mpc.A = sparse(ijs(:, 1), ijs(:, 2), ijs(:, 3), 1, 4);
lbub = [-Inf 0.2];
mpc.l = lbub(:, 1);
mpc.u = lbub(:, 2);
ijs = [1 3 1; 2 4 1];
mpc.N = sparse(ijs(:, 1), ijs(:, 2), ijs(:, 3), 2, 4);
mpc.H = sparse(2, 2);
Cw_fparm = [1 1 0 0 1; 1 1 0 0 1];
mpc.Cw    = Cw_fparm(:, 1);
mpc.fparm = Cw_fparm(:, 2:5);
"""


def test_kilowatts_and_ohms_are_converted(tmp_path):
    # The base impedance is 230 kV squared over 100 MVA, or 529 ohms.
    changes = (" 150 ", " 150000 "), ("2 0 0.1", "2 5.29 52.9")
    case = import_matpower(two_bus(tmp_path, *changes, then=CONVERSIONS))
    [branch] = case.network.branches
    assert (branch.resistance_pu, branch.reactance_pu) == pytest.approx((0.01, 0.1))
    assert priced(case) == CONGESTED
    assert "line 26, applied: mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) ./ 1e3" in case.notes
    assert not any("rows of" in note for note in case.notes)


@pytest.mark.parametrize(
    "load", ["450/3", "450 / 3", "160 - 10", "+150", "sqrt( 4 )*75", "-2^2+154", "300*2^-1"]
)
def test_a_cell_may_be_arithmetic(tmp_path, load):
    case = import_matpower(two_bus(tmp_path, (" 150 0", f" {load} -1")))
    assert case.snapshot.loads == {"2": 150}


def test_a_block_that_is_switched_off_is_passed_over(tmp_path):
    block = "fixed = 0;\nif fixed\n  mpc.gen(1, 9) = 0;\nend\n"
    assert priced(import_matpower(two_bus(tmp_path, then=block))) == CONGESTED


def test_user_constraints_as_savecase_writes_them_are_left_out(tmp_path):
    case = import_matpower(two_bus(tmp_path, then=USER_DATA))
    assert priced(case) == CONGESTED
    assert "rows of mpc.A, left out: 1 (user constraints, so prices can differ" in case.report()
    assert "rows of mpc.N, left out: 2 (user costs" in case.report()


@pytest.mark.parametrize(
    "code",
    [
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2 + 5;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / 0;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * unknown;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) .* mpc.bus(:, VM);",
        "mpc.bus(:, PD) = mpc.gen(:, PG) * 2;",
        "mpc.bus(:, [PD QD]) = mpc.bus(:, PD) * 2;",
        "mpc.bus(2, PD) = mpc.bus(2, PD) * 2;",
        "other.bus(:, PD) = other.bus(:, PD) * 2;",
        "k = 2; k = [1 2]; mpc.bus(:, PD) = mpc.bus(:, PD) * k;",
        "return; mpc.bus(:, PD) = mpc.bus(:, PD) * 2;",
        "k = 1; if k, mpc.gen(1, 9) = 0; end",
        "k = 0; if k, k = 1; else, mpc.gen(1, 9) = 0; end",
        "k = 0; if k + 1, mpc.gen(1, 9) = 0; end",
        "mpc = scale_load(2, mpc);",
        "mpc = other;",
        "mpc.gencost = sparse(2, 6);",
        "k = __import__(1);",
    ],
)
def test_other_code_is_refused_by_line(tmp_path, code):
    with pytest.raises(InputError, match=r"line 19: .* is not run; .* save\('-v7', 'plain.mat'"):
        import_matpower(two_bus(tmp_path, then=code))


def test_each_small_case_of_matpowers_own_imports():
    paths = [path for path in PUBLIC.glob("case*.m") if path.stat().st_size < 100_000]
    cases = {path.stem: import_matpower(path) for path in paths}
    alone = {name for name, case in cases.items() if isinstance(case, NetworkAlone)}
    assert alone == {"case4_dist", "case4gs", "case59", "case533mt_hi", "case533mt_lo"}
    network = cases["case533mt_hi"].network
    assert (network.base_mva, network.nodes[0].kv) == pytest.approx((16.666667, 77.942286))
    # Its bus 8 has 75 kVA, at a power factor of 0.85.
    assert cases["case141"].snapshot.loads["8"] == pytest.approx(0.06375)


MPC = {
    "version": "2",
    "baseMVA": 100,
    "bus": np.array([[1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1], [2, 1, 150, 0, 0, 0, 1, 1, 0, 230, 1]]),
    "gen": np.array([[bus, 0, 0, 0, 0, 1, np.nan, 1, mw, 0] for bus, mw in ((1, 400), (2, 500))]),
    "branch": np.array([[1, 2, 0, 0.1, 0, 60, 0, 0, 0, 0, 1]]),
    "gencost": np.array([[2, 0, 0, 2, 10, 0], [2, 0, 0, 2, 50, 0]], dtype=np.uint8),
}
EXTRAS = {
    "branch": MPC["branch"].astype(complex),
    "A": csc_array([[0, 0, 1.0, 0]]),
    "bus_name": np.array(["A", "B"], dtype=object),
    "order": {"ext": {"bus": MPC["bus"]}, "state": "e"},
}


def mat(variables, **options):
    savemat(file := io.BytesIO(), variables, **options)
    return file.getvalue()


def imported(path, content):
    path.write_bytes(content)
    return import_matpower(path)


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(mat({"mpc": MPC, "baseMVA": 1}, do_compression=True), id="as savecase does"),
        pytest.param(mat(MPC), id="loose variables"),
        pytest.param(mat(MPC, format="4"), id="version 4"),
        pytest.param(mat({"results": MPC | EXTRAS}), id="another name, with extras"),
    ],
)
def test_a_mat_file_gives_the_text_files_case(tmp_path, content):
    case = imported(tmp_path / "two_bus.mat", content)
    names = "mpc.bus_name = {'A'; 'B'};" * (b"bus_name" in content)
    assert case.network == import_matpower(two_bus(tmp_path, then=names)).network
    assert priced(case) == CONGESTED


def test_the_advice_for_a_pypower_case_works(tmp_path):
    with pytest.raises(InputError, match=r"savemat\('plain.mat', {'mpc': CASE\(\)}\)"):
        imported(tmp_path / "case9.py", b"def case9():\n    ppc = {}")
    case = imported(tmp_path / "case9.mat", mat({"mpc": case9()}))
    assert priced(case) == priced(import_matpower(PUBLIC / "case9.m"))


def with_unknown_type(content):
    """scipy's reader crashes on this."""
    doubles = b"\x09\0\0\0\x58\0\0\0"  # the type and size of the branch table
    assert doubles in content
    return content.replace(doubles, b"\x09\xf0" + doubles[2:])


RAW = b"0, 100.00, 33, 0, 0, 60.00\n\n\n1,'A',230.0,3\n0 / END OF BUS DATA\nQ\n"
REFUSED = {
    "v73.mat": (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF", r"version 7\.3 .* save\('-v7'"),
    "octave.mat": (b"# Created by Octave 8\n# name: mpc\n", r"Octave's own .* save\('-v7'"),
    "short.mat": (mat(MPC)[:300], "damaged, cut short"),
    "damaged.mat": (with_unknown_type(mat(MPC)), "damaged, cut short"),
    "two.mat": (mat({"peak": MPC, "night": MPC}), "2 cases, in peak, night; save the one"),
    "zero.mat": (mat(MPC | {"gen": MPC["gen"] / 2}), "row 1: mpc.gen: column 1: 0.5 should be"),
    "case.mat.gz": (gzip.compress(mat(MPC)), "a gzipped MAT file; unpack it"),
    "case.raw": (RAW, "PSS/E RAW .* use `rtsced-sim import psse`"),
    "raw.txt": (RAW, "PSS/E RAW"),
    "case.bin": (b"\xff\xfd\0\x80" * 9, r"neither MATLAB text \(\.m\) nor a MAT file"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_names_the_format_and_a_way_on(tmp_path, name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause):
        imported(tmp_path / name, content)

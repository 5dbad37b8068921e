"""balance_phases against every assignment of a small street, each solved by runpp_3ph."""

import copy
import json
import pickle
from functools import cache
from itertools import product

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from click.testing import CliRunner
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, run_timeseries

from pp_reconfig import InputError, ReconfigurationWarning, balance_phases, plotting, write_report
from pp_reconfig.cli import main
from pp_reconfig.search.phases import modelling
from pp_reconfig.studies.balance import search
from tests import needs_pandapower_3_4, nets, phased

pytestmark = pytest.mark.slow

LOADS = [0, 1, 3, 5]
POWERS = [[f"{of}_{at}_{unit}" for at in "abc"] for of, unit in (("p", "mw"), ("q", "mvar"))]
european = nets.built_once(lambda: pn.ieee_european_lv_asymmetric("on_peak_566"))


def street():
    net = phased.street()
    phased.on_phase(net, 7, "A", 6, 2)
    return net


def turned(net, turns):
    net = copy.deepcopy(net)
    for (label, turn), columns in product(zip(LOADS, turns, strict=True), POWERS):
        own = net.asymmetric_load.loc[label, columns].to_numpy(float)
        net.asymmetric_load.loc[label, columns] = np.roll(own, turn)
    return net


@cache
def assignments():
    return {turns: phased.seen(turned(street(), turns)) for turns in product(range(3), repeat=4)}


def lowest(key="losses_kw", most=4, keeps=lambda seen: True):
    allowed = (seen for turns, seen in assignments().items() if np.count_nonzero(turns) <= most)
    return min(getattr(seen, key) for seen in allowed if keeps(seen))


@pytest.mark.parametrize("most", [0, 1, 2, 4])
def test_the_lowest_losses_and_the_lowest_unbalance(most):
    result = balance_phases(net := street(), loads=LOADS, max_moves=most)
    assert 1e3 * result.losses_mw == pytest.approx(lowest(most=most), rel=1e-6)
    assert 1e3 * result.losses_mw == pytest.approx(phased.seen(net).losses_kw, rel=1e-6)
    assert set(result.moves["index"]) <= set(LOADS) and len(result.moves) <= most
    result = balance_phases(street(), loads=LOADS, max_moves=most, objective="unbalance")
    assert result.objective_value == pytest.approx(lowest("unbalance_percent", most), rel=1e-6)


@pytest.mark.parametrize("as_constraint", [False, True])
def test_a_limit_ranks_before_the_losses(as_constraint):
    most = 1.001 * lowest("unbalance_percent")
    limit = {"max_unbalance_percent": most}
    if as_constraint:
        limit = {"constraints": {"own": lambda e: e.unbalance_percent - most}}
    result = balance_phases(street(), loads=LOADS, **limit)
    expected = lowest(keeps=lambda seen: seen.unbalance_percent <= most)
    assert expected > lowest()
    assert 1e3 * result.losses_mw == pytest.approx(expected, rel=1e-6) and result.feasible


def test_a_violation_that_moves_barely_touch_distorts_nothing():
    net = street()
    net.bus.loc[1, "max_vm_pu"] = 1.0
    with pytest.warns(ReconfigurationWarning, match="bus 1 on phase"):
        result = balance_phases(net, loads=LOADS)
    assert 1e3 * result.losses_mw == pytest.approx(lowest(), rel=1e-6)


def test_enough_moves():
    result, found = balance_phases(street(), loads=LOADS), lowest(most=0)
    shares = [(found - lowest(most=most)) / (found - lowest()) for most in range(5)]
    assert result.enough_moves == next(most for most in range(5) if round(shares[most], 2) >= 0.9)


def test_of_equal_answers_the_fewest_moves_win():
    net = phased.street()
    net.asymmetric_load["in_service"] = net.asymmetric_sgen["in_service"] = False
    for letter in "aaabbc":
        phased.on_phase(net, 5, letter, 4)
    moves = balance_phases(net).moves
    assert moves[["from_phase", "to_phase"]].to_numpy().tolist() == [["a", "c"]]
    assert balance_phases(net).moves.empty


@pytest.mark.parametrize(("most", "kw"), [(1, 1.2620), (2, 1.1298), (3, 1.0895), (None, 1.0519)])
def test_the_european_feeder(most, kw):
    """Up to 3 moves by enumeration. The last is the lowest known."""
    needs_pandapower_3_4("its transformer had another model before that")
    result = balance_phases(european(), max_moves=most)
    assert 1e3 * result.losses_mw == pytest.approx(kw, abs=5e-4 * kw if most is None else 5e-5)


def test_a_net_too_large_for_one_model(monkeypatch):
    whole = balance_phases(european(), max_moves=3)
    monkeypatch.setattr(modelling, "MOST_ELEMENTS", 24)
    assert balance_phases(european(), max_moves=3).losses_mw == pytest.approx(
        whole.losses_mw, rel=0.02
    )


def profiles(cases):
    rng = np.random.default_rng(0)
    return {
        ("asymmetric_load", "p_a_mw"): pd.DataFrame(
            rng.uniform(0, 0.015, (cases, 2)), columns=[0, 3]
        ),
        ("asymmetric_sgen", "p_b_mw"): pd.DataFrame(rng.uniform(0, 0.01, (cases, 1))),
    }


def energy_kwh(net, tables):
    total = 0.0
    for case in next(iter(tables.values())).index:
        for (table, column), frame in tables.items():
            net[table].loc[frame.columns, column] = frame.loc[case]
        total += phased.seen(net).losses_kw
    return total


def test_profiles_move_with_their_elements():
    net, given = street(), profiles(3)
    result = balance_phases(net, profiles=given)
    assert 1e3 * result.initial_energy_losses_mwh == pytest.approx(energy_kwh(street(), given))
    moved = result.moved_profiles(net, given)
    assert 1e3 * result.energy_losses_mwh == pytest.approx(energy_kwh(net, moved))
    assert result.energy_losses_mwh < 0.9 * result.initial_energy_losses_mwh


def test_profiles_for_the_phases_as_found_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(street(), "net.json")
    profiles(3)["asymmetric_load", "p_a_mw"].to_csv("a.csv")
    old = "--profile asymmetric_load.p_a_mw=a.csv"

    def run(command):
        done = CliRunner().invoke(main, [*command.split(), "--json"], catch_exceptions=False)
        return json.loads(done.stdout)["energy_losses_mwh"], done.stderr

    mwh, said = run(f"balance net.json {old} --load 0 -o new.json --moved-profiles new.xlsx")
    turned = said.partition("after the moves, pass ")[2].splitlines()[0]
    solve = "solve new.json --unbalanced --max-operations 0"
    assert "other phases" in CliRunner().invoke(main, f"{solve} {old}".split()).stderr
    again, said = run(f"{solve} {turned}")
    assert again == pytest.approx(mwh) and "other phases" not in said


def test_an_overload_is_not_piled_on_one_phase():
    """The sum over the phases would be the same, or lower."""
    net = street()
    net.line.loc[1, "max_i_ka"] = 0.03
    with pytest.warns(ReconfigurationWarning, match="as found it is line 1 on phase a"):
        result = balance_phases(net)
    assert (
        result.violations.value.max() < 0.7 * phased.solved(street()).res_line_3ph.i_a_ka[1] / 3e-4
    )
    loading = phased.by_phase(phased.solved(net).res_line_3ph, "loading_{}_percent")[1]
    assert np.ptp(loading) < 0.2 * loading.max()


def test_a_house_whose_powers_do_not_tell_its_phases_is_refused():
    net = street()
    house = pp.create_asymmetric_load(net, 6, 0.004, 0.001, 0.0005)
    result = balance_phases(net, loads=[house], inplace=False)
    net.asymmetric_load.loc[house, "p_a_mw"] = 0.0044
    with pytest.raises(InputError, match=f"load {house}: its powers have changed"):
        result.apply(net)


def test_the_net_s_time_series_turn_with_their_houses():
    net, source = street(), DFData(pd.DataFrame(np.arange(1, 13)[None] * 2e-4))
    for phase, column in enumerate(POWERS[0]):
        names = [*range(4 * phase, 4 * phase + 4)]
        ConstControl(net, "asymmetric_load", column, LOADS, names, source, np.array([1, 2, 1, 0.5]))
    sharing, data = net.controller["object"].tolist(), source.df.copy()

    def powers(net):
        run_timeseries(net := copy.deepcopy(net), [0], verbose=False, numba=False)
        return net.asymmetric_load.loc[LOADS, POWERS[0]].to_numpy()

    found, result = powers(net), balance_phases(net, loads=LOADS)
    expected = pd.DataFrame(found, LOADS, copy=True)
    for _, label, _, _, first, second in result.moves.itertuples(index=False):
        expected.loc[label] = np.roll(expected.loc[label], ord(second[0]) - ord(first[0]))
    assert 0 < len(result.moves) < len(LOADS)
    assert powers(pp.from_json_string(pp.to_json(net))) == pytest.approx(expected.to_numpy())
    net.asymmetric_load[POWERS[0] + POWERS[1]] = 0.0  # so only the series tell how it stands
    result.apply(net)
    assert powers(net) == pytest.approx(expected.to_numpy())
    result.revert(net)
    assert powers(net) == pytest.approx(found)
    assert [(of.variable, of.element_index) for of in sharing] == [(of, LOADS) for of in POWERS[0]]
    assert source.df.equals(data)


def test_some_cases_stand_for_many(monkeypatch):
    arguments = {"profiles": profiles(300), "objective": "unbalance", "max_moves": 3}
    whole = balance_phases(street(), **arguments)
    monkeypatch.setattr(search, "SEARCHED_CELLS", 0)
    assert balance_phases(street(), **arguments).objective_value == pytest.approx(
        whole.objective_value
    )


def test_apply_and_revert_also_at_other_powers():
    net, found = street(), street()
    for each in (net, found):
        each.asymmetric_load[POWERS[1]] = each.asymmetric_load[POWERS[1]].astype(np.float32)
    result = pickle.loads(pickle.dumps(balance_phases(net, inplace=False)))
    pd.testing.assert_frame_equal(net.asymmetric_load, found.asymmetric_load)
    for _ in range(2):
        result.apply(net)
        assert phased.seen(net).losses_kw == pytest.approx(1e3 * result.losses_mw)
    for move in result.moves.itertuples(index=False):
        assert net[move.element].loc[move[1], f"p_{move.to_phase[0]}_mw"] > 0
    net.asymmetric_load[POWERS[0]] *= 2
    found.asymmetric_load[POWERS[0]] *= 2
    result.revert(net)
    pd.testing.assert_frame_equal(net.asymmetric_load, found.asymmetric_load)
    net.asymmetric_load["bus"] = 2
    with pytest.raises(InputError, match="asymmetric_load has no rows"):
        result.apply(net)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"loads": [99]}, "99, not in net.asymmetric_load"),
        ({"max_moves": -1}, "whole number"),
        ({"objective": "voltage"}, "Choose from losses, unbalance"),
        ({"unbalanced": False}, "three phases"),
    ],
)
def test_wrong_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        balance_phases(street(), **arguments)


def test_nothing_may_move():
    with pytest.warns(ReconfigurationWarning, match="no row may move"):
        result = balance_phases(street(), loads=[], sgens=[])
    assert (result.stop_reason, len(result.moves)) == ("nothing_to_move", 0)


def test_the_command_the_report_and_the_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pp.to_json(street(), "net.json")
    call = "balance net.json --load 0,1,3,5 --max-moves 1 --json -o new.json --plan moves.csv"
    done = CliRunner().invoke(main, call.split(), catch_exceptions=False)
    (move,) = json.loads(done.stdout)["moves"]
    assert pd.read_csv("moves.csv").to_phase.tolist() == [move["to_phase"]]
    assert phased.seen(pp.from_json("new.json")).losses_kw == pytest.approx(lowest(most=1))
    result = balance_phases(net := street(), loads=LOADS, max_moves=1)
    write_report(net, result, "moves.html")
    html = (tmp_path / "moves.html").read_text("utf-8")
    assert "Work order" in html and f"to {lowest(most=1):.3f} kW" in html and "None.</p>" in html
    arrow = f"{move['from_phase']} → {move['to_phase']}"
    assert [text.get_text() for text in plotting.plot_phases(net, result).texts] == [arrow]


def test_no_move_leans_on_a_plant():
    net = nets.empty()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0)
    nets.line(net, 0, 1, 0.05)
    net.line["max_i_ka"] = 0.06
    for letter in "ab":
        phased.on_phase(net, 1, letter, 10)
    phased.on_phase(net, 1, "a", 20, create=pp.create_asymmetric_sgen)

    def at_night(rides_through):
        work = phased.with_data(copy.deepcopy(net))
        work.asymmetric_sgen["rides_through"] = rides_through
        balance_phases(work)
        work.asymmetric_sgen["in_service"] = False
        pp.runpp_3ph(work, numba=False)
        return work.res_line_3ph.loading_percent.max()

    assert at_night(False) < 100 < at_night(True)

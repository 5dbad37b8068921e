"""Limits that leave hardly any state. runpp judges every answer."""

import pandapower as pp
import pandapower.networks as pn
import pytest

from benchmarks import feeders
from pp_reconfig import ReconfigurationWarning, load_result, reconfigure, save_result

# The open switches of a state that meets each band. The tests solve it for the losses to beat.
BANDS = [
    ({"min_vm_pu": 0.9774, "max_vm_pu": 1.0233}, [0, 15, 16, 33, 82, 269, 311]),
    ({"min_vm_pu": 0.9718, "max_vm_pu": 1.023}, [37, 88, 97, 168, 181, 182, 311]),
    ({"max_vm_pu": 1.022}, [7, 8, 33, 38, 39, 46, 110, 313]),
]


def losses_within(net, band):
    pp.runpp(net)
    assert net.res_bus.vm_pu.between(band.get("min_vm_pu", 0), band["max_vm_pu"]).all()
    assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) <= 100
    return net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()


def known_mw(band, opened):
    net = pn.mv_oberrhein()
    net.switch["closed"] = ~net.switch.index.isin(opened)
    return losses_within(net, band)


@pytest.mark.parametrize("seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in (1, 2, 3))])
@pytest.mark.parametrize(("band", "opened"), BANDS)
def test_the_default_finds_the_island_of_feasible_states(band, opened, seed):
    net = pn.mv_oberrhein()
    assert reconfigure(net, seed=seed, **band).feasible
    assert losses_within(net, band) <= 1.005 * known_mw(band, opened)


@pytest.mark.slow
def test_several_narrow_regions_meet_their_limits_at_once():
    (band, opened), net = BANDS[1], feeders.joined(pn.mv_oberrhein(), 3)
    reconfigure(net, **band)
    assert losses_within(net, band) <= 1.01 * 3 * known_mw(band, opened)


def infeasible(net, **options):
    with pytest.warns(ReconfigurationWarning, match="No state was found"):
        return reconfigure(net, inplace=False, **options)


@pytest.mark.parametrize(
    ("name", "options", "row"),
    [
        ("baran33", {}, 'not proven; method="exhaustive" would decide it'),
        ("tpc84", {}, 'not proven; method="exact" would decide it'),
        ("tpc84", {"objective": "loading"}, 'method="exact" for objective="losses" would'),
        ("tpc84", {"constraints": {"any": lambda e: -1}}, "if it refuses, narrow switchable"),
        ("tpc84", {"max_operations": 0}, "proven; no radial state within max_operations"),
        ("civanlar14", {"method": "exhaustive"}, "proven; no radial state meets all limits"),
        ("tpc84", {"method": "exhaustive", "max_operations": 2}, "state within max_operations"),
        ("baran33", {"method": "exhaustive", "max_evaluations": 9}, "without a limit on time"),
    ],
)
def test_the_summary_says_whether_infeasibility_is_proven(load, name, options, row, tmp_path):
    result = infeasible(load(name), min_vm_pu=0.99, **options)
    save_result(result, tmp_path / "result.json")
    for each in (result, load_result(tmp_path / "result.json")):
        assert row in " ".join(str(each).split())


@pytest.mark.slow
def test_a_proof_names_the_limits_with_the_plants_off(baran33):
    baran33.load[["p_mw", "q_mvar"]] *= 1.6
    pp.create_sgens(baran33, [18, 33], 1.5)
    result = infeasible(baran33, min_vm_pu=0.963, method="exhaustive")
    assert "plants off too" in " ".join(str(result).split())


def test_a_feasible_answer_has_no_such_row(baran33):
    assert "proven" not in str(reconfigure(baran33))

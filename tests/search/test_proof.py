import ctypes
import signal

import pandapower as pp
import pytest

from pp_reconfig import ExactParams, ExhaustiveParams, UnsupportedError, reconfigure
from pp_reconfig.search.proof import exact
from tests import nets


@pytest.mark.slow
def test_exhaustive_visits_each_radial_state_once(baran33):
    result = reconfigure(baran33, "exhaustive")
    assert (result.evaluations, result.gap) == (50_751, 0)


def test_exhaustive_counts_before_it_starts(baran33, load):
    with pytest.raises(UnsupportedError, match="50,751 radial states"):
        reconfigure(baran33, "exhaustive", params=ExhaustiveParams(max_states=50_750))
    with pytest.raises(UnsupportedError, match="limit is 1,000,000"):
        reconfigure(load("zhang119"), "exhaustive")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "kw"), [("civanlar14", 466.127), ("baran33", 139.551), ("tpc84", 469.88)]
)
def test_exact_reaches_the_published_optimum_from_the_state_as_found(name, kw, load, monkeypatch):
    monkeypatch.setattr(exact, "default_search", lambda run: run.evaluate(run.nearest))
    result = reconfigure(load(name), "exact", params=ExactParams(gap=1e-6))
    assert 1e3 * result.losses_mw == pytest.approx(kw, abs=0.001)
    assert 0 <= result.gap <= 2e-6


@pytest.mark.slow
def test_exact_has_a_bound_when_time_runs_out(load):
    result = reconfigure(load("mantovani136"), "exact", time_limit_s=2)
    assert result.stop_reason == "time_limit"
    assert 0 <= result.lower_bound_mw <= 0.280193
    assert result.gap == pytest.approx(1 - result.lower_bound_mw / result.losses_mw)


def test_a_heuristic_claims_no_proof(baran33):
    result = reconfigure(baran33)
    assert (result.lower_bound_mw, result.gap) == (None, None)


@pytest.mark.parametrize(
    ("create", "name"),
    [
        (lambda net: pp.create_gen(net, 2, 1.0), "net.gen"),
        (lambda net: pp.create_load(net, 2, 1.0, const_z_p_percent=50), "voltage-dependent"),
        (lambda net: pp.create_impedance(net, 1, 3, 0.1, 0.1, 10, 0.2, 0.1), "net.impedance"),
        (lambda net: pp.create_svc(net, 3, 100, -200, 1.0, 130), "net.svc"),
    ],
)
def test_exact_refuses_by_name(create, name):
    net = nets.ring()
    create(net)
    with pytest.raises(UnsupportedError, match=name):
        reconfigure(net, "exact")


def test_ctrl_c_stops_scip_without_a_word_on_standard_output(baran33, monkeypatch, capfd, request):
    exclude, handler = exact.ConicModel.exclude, signal.default_int_handler
    before = signal.signal(signal.SIGINT, handler)  # a job in the background ignores Ctrl-C
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupted(model, state):
        signal.raise_signal(signal.SIGINT)
        exclude(model, state)

    monkeypatch.setattr(exact, "default_search", lambda run: run.evaluate(run.nearest))
    monkeypatch.setattr(exact.ConicModel, "exclude", interrupted)
    with pytest.raises(KeyboardInterrupt):
        reconfigure(baran33, "exact")
    ctypes.CDLL(None).fflush(None)
    assert (capfd.readouterr().out, signal.getsignal(signal.SIGINT)) == ("", handler)

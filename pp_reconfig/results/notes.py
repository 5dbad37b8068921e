"""The rows of every summary on how the net was solved, where that is not a plain `runpp`."""

from __future__ import annotations

from collections.abc import Iterator

from pp_reconfig.errors import listed
from pp_reconfig.flows.run_control import described
from pp_reconfig.net.copies import Net
from pp_reconfig.net.equivalent import misread_loads
from pp_reconfig.net.options import UNBALANCED, Options, called_for
from pp_reconfig.net.taps.controllers import running


def notes_on(net: Net, options: Options) -> Iterator[tuple[str, str]]:
    if len(controllers := running(net, options)):
        yield "Controllers run", described(controllers)
    taken = [f"{name}={options[name]!r}" for name in called_for(net) if options.get(name)]
    if options.get(UNBALANCED):
        yield "Check with", "runpp_3ph(net)"
    elif taken:
        yield "Check with", f"runpp({', '.join(['net', *taken])})"
    if options.get("voltage_depend_loads", True) and (rows := misread_loads(net)).any():
        loads = listed(net.load.index[rows])
        yield "runpp differs", f"it spreads the voltage dependence of load {loads} over their buses"

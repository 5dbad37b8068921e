"""Pictures, with the extra ``plot``. Each function draws on matplotlib axes, and returns them."""

from pp_reconfig.plotting.curves import plot_convergence, plot_histogram, plot_tradeoff
from pp_reconfig.plotting.diagram import plot_net
from pp_reconfig.plotting.fault_currents import plot_fault_currents
from pp_reconfig.plotting.hosting import plot_hosting_capacity
from pp_reconfig.plotting.outages import plot_contingencies, plot_reliability
from pp_reconfig.plotting.phases import plot_phases
from pp_reconfig.plotting.timeline import plot_schedule
from pp_reconfig.plotting.voltage import plot_voltage

__all__ = [
    "plot_contingencies",
    "plot_convergence",
    "plot_fault_currents",
    "plot_histogram",
    "plot_hosting_capacity",
    "plot_net",
    "plot_phases",
    "plot_reliability",
    "plot_schedule",
    "plot_tradeoff",
    "plot_voltage",
]

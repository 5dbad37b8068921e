"""The compiled fault currents of any state, by IEC 60909 as pandapower's `calc_sc` has it."""

import click

from benchmarks import (
    building,
    constraints,
    desk,
    features,
    feeders,
    hosting,
    narrow,
    protection,
    refinements,
    search,
    security,
    taps,
    unbalanced,
)
from benchmarks.ablation import ablated
from benchmarks.measure import alone, print_table
from benchmarks.sizes import print_sizes


@click.group(invoke_without_command=True)
@click.option("--plain-calls", default=1000, help="The most runpp calls of the plain loop.")
@click.pass_context
def main(context, plain_calls):
    """Without a command: hit rate, gap, cost and memory on the feeders of the literature.

    Costs are in warm runpp of the same net, with the seconds in brackets.
    PP_RECONFIG_FEEDERS names a folder with the folders
    reds880 and reds10560; without it, these two are left out.
    """
    if context.invoked_subcommand is None:
        names = feeders.at_hand(feeders.KNOWN)
        print_table(alone(search.literature, name, plain_calls) for name in names)


@main.command()
def real():
    """The nets of pandapower and SimBench."""
    print_table(map(search.real, feeders.REAL))


@main.command()
def varied():
    """Random loads and binding limits: hits, worst gap, cost."""
    print_table(map(search.varied, feeders.at_hand(list(feeders.KNOWN)[1:-1])))
    print_table(search.cables("mv_oberrhein"))


@main.command()
def peaks():
    """The objectives "voltage", "loading" and a function, on random loads: hits, gap, cost."""
    print_table(map(search.peaks, ("zhang119", "mantovani136")))


@main.command("narrow")
@click.option("--seeds", default=20)
def narrow_limits(seeds):
    """Limits that leave hardly any state: the worst gap over the seeds, and the cost."""
    print_table(narrow.bands(seeds))
    print_table(row for name in narrow.NETS for row in narrow.tightened(name, seeds))


@main.command()
@click.option("--seeds", default=20)
def ablation(seeds):
    """Narrow limits with and without the harmony memory and relinking, at equal time."""
    print_table(ablated(seeds))


@main.command("refinements")
@click.argument("names", nargs=-1)
@click.option("--seeds", default=3)
def switched_off(names, seeds):
    """Each tuned refinement of the search switched off in turn: gap, and time."""
    print_table(refinements.rows(names, seeds))


@main.command("building")
@click.option("--seeds", default=10)
def what_to_build(seeds):
    """The cheapest reinforcement, remote switches and plants: the worst gap, cost and memory."""
    print_table(building.rows(seeds))


@main.command()
def waits():
    """A plan, a trade-off and a report on a large net, the first run, and `pp-reconfig compile`."""
    print_table(features.waits())


@main.command()
@click.argument("name", default="reds10560")
def scaling(name):
    """Ten copies of a feeder against one."""
    one, ten = (alone(search.scaled, name, copies) for copies in (1, 10))
    labels = ("buses", "seconds", "peak MB", "MB added by the call", "kW a copy")
    print_table(
        {"": label, "one": f"{small:,.1f}", "ten": f"{large:,.1f}", "ratio": f"{large / small:.4g}"}
        for label, small, large in zip(labels, one, ten, strict=True)
    )


@main.command()
def exact():
    """The gap that "exact" proves."""
    limits_s = {
        "civanlar14": 50,
        "baran33": 50,
        "tpc84": 50,
        "zhang119": 120,
        "mantovani136": 120,
        "guimaraes202": 120,
        "bernal417": 80,
    }
    print_table(map(features.proof, limits_s, limits_s.values()))


@main.command()
def planning():
    """A year of load cases, every line fault, and the paper's study."""
    tasks = (
        (features.year, "1-MV-rural--0-sw"),
        (features.year, "1-MV-urban--0-sw"),
        (features.faults, "mv_oberrhein"),
    )
    print_table([*(alone(*task) for task in tasks), features.study()])


@main.command()
def schedule():
    """A day with known optima; a week, a quarter and a year: cost, and gain over a single state."""
    print_table(features.day(*case) for case in feeders.DAY_OPTIMA)
    print_table(
        alone(features.schedules, code, steps)
        for code in ("1-MV-rural--0-sw", "1-MV-urban--0-sw")
        for steps in (672, 8784, 35136)
    )


@main.command("desk")
def daily_work():
    """A state of one's own, planned work with and without a window, and the order of repairs."""
    print_table(desk.rows())


@main.command("security")
def faults():
    """N-1, the reliability indices and their objectives: cost, and memory over reconfigure's."""
    print_table(security.rows())


@main.command("hosting")
def capacities():
    """Hosting capacity and headroom: gap, cost, and memory over reconfigure's."""
    print_table(hosting.rows())


@main.command("constraints")
def rules():
    """A user's own constraints: gap, cost, and memory over reconfigure's."""
    print_table(constraints.rows())


@main.command("protection")
def relays():
    """Limits on fault currents: gap, cost, and peak memory."""
    print_table(protection.rows())


@main.command("taps")
def tap_changers():
    """Tap controllers, and chosen taps: gap, cost, and peak memory."""
    print_table(taps.rows())


@main.command("unbalanced")
def three_phases():
    """Three phases: gap, cost in runpp_3ph, and peak memory; the sweep against a rival."""
    print_table(unbalanced.rows())
    print_table(unbalanced.speedups())


@main.command()
@click.argument("only", default="")
def sizes(only):
    """The largest file of each format that is accepted, and padded ones: seconds and memory."""
    print_sizes(only)


@main.command()
@click.argument("name", default="zhang119")
def evaluate(name):
    """The states that Problem evaluates in the time of one runpp."""
    print_table(features.evaluation(name))


if __name__ == "__main__":
    main()

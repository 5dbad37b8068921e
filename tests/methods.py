"""Methods as a researcher would write them. Worker processes import them from here."""


def hill_climb(problem, rng):
    best = problem.evaluate(problem.as_found)
    while (step := min(map(problem.evaluate, problem.neighbours(best.state)))) < best:
        best = step


def random_search(problem, rng):
    while True:
        problem.evaluate(problem.random_state(rng))

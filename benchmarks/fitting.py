"""Fitting against SurPyval, and how the time of a fit grows with the log."""

from harness import Row, main, measure, require_agreement

POISSON = ["power_law", "log_linear"]


def fleet(units):
    """A simulated log with ten failures per unit on average, and a different end of observation for each."""
    import numpy as np

    import sojourn

    rng = np.random.default_rng(1)
    process = sojourn.Process(trend=sojourn.PowerLaw(1.5, scale=217.0))
    return process.simulate(rng.uniform(500, 1500, units), seed=rng)


def ours(units, models, everything):
    import sojourn

    log = fleet(units)

    def job():
        result = sojourn.fit(log, models=models)
        if everything:
            result.to_dict()
        power, log_linear = (result.models[name] for name in POISSON)
        return [
            [power.parameters["shape"], power.parameters["scale"], *log_linear.parameters.values()],
            [power.stderr["shape"], power.stderr["scale"], *log_linear.stderr.values()],
        ]

    return job


def surpyval(units):
    from surpyval.recurrent import CoxLewis, CrowAMSAA

    log = fleet(units)
    data = {
        "x": log["time"].to_numpy(),
        "i": log["unit"].to_numpy(),
        "c": (log["event"] == "end").to_numpy(int),
    }

    def job():
        power, log_linear = CrowAMSAA.fit(**data), CoxLewis.fit(**data)
        return [
            [*power.params[::-1], *log_linear.params],
            [*power.standard_errors()[::-1], *log_linear.standard_errors()],
        ]

    return job


def run():
    theirs = measure(surpyval, 10_000)
    mine = measure(ours, 10_000, POISSON, False, repeats=10)
    require_agreement(mine.answer[0], theirs.answer[0], relative=1e-4)
    require_agreement(mine.answer[1], theirs.answer[1], relative=2e-3)
    work = "Two Poisson fits on 100,000 failures"
    yield Row(work, mine, theirs, "SurPyval", floor=5, aim=20, note="from a DataFrame, with standard errors")
    whole = measure(ours, 10_000, POISSON, True)
    yield Row(f"{work}, and the JSON", whole, theirs, "SurPyval", note="with tests, checks and curves")
    for units in (1_000, 10_000, 100_000):
        every = measure(ours, units, None, True, repeats=1, warm_up=units == 1_000)
        yield Row(f"Every model on {10 * units:,} failures, and the JSON", every)


if __name__ == "__main__":
    main(run)

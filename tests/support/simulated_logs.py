"""Logs of states simulated from a component, one stay at a time, straight from the definition."""

import numpy as np
import pandas as pd


def state_log(component, *, units, end, seed):
    rng, names, rows = np.random.default_rng(seed), list(component.states), []
    for unit in range(1, units + 1):
        time, name, spent = 0.0, names[0], dict.fromkeys(names, 0.0)
        while time < end:
            rows.append((unit, time, name))
            state = component.states[name]
            stay = float(state.duration.rvs(1, rng)[0])
            if state.trend:
                clock = spent[name] if (state.clock or component.clock) == "local" else time
                stay = float(state.trend.inverse(state.trend.cumulative(clock) + stay)) - clock
            time, spent[name] = time + stay, spent[name] + stay
            name = names[rng.choice(len(names), p=component.chain.transition[names.index(name)])]
        rows.append((unit, end, "end"))
    return pd.DataFrame(rows, columns=["unit", "time", "state"])


def failure_log(times, end=None):
    """One unit's failures, observed from age 0 to `end`."""
    rows = [(time, "failure") for time in times] + ([] if end is None else [(end, "end")])
    return pd.DataFrame(rows, columns=["time", "event"])

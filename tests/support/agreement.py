"""Hold two results of one system against each other, within their errors."""

import numpy as np

from sojourn.results.quantities import level_labels


def arrays(quantities):
    levels = dict(zip(level_labels(quantities.level_values), quantities.levels, strict=True))
    found = {"means": quantities.means, "states": quantities.states}
    return (
        found
        | dict(quantities.system)
        | dict(quantities.importance)
        | {f"level {k}": v for k, v in levels.items()}
    )


def assert_agree(first, second, *, errors=5.0, unseen=8.0):
    """`unseen` events in all the runs are allowed for, since a standard error knows nothing of them."""
    runs = min(result.runs for result in (first, second) if result.runs)
    scale = max(np.abs(first.average.level_values).max(), np.abs(first.average.means).max(), 1.0)
    rarest = {
        "curves": np.minimum(*(r.curves.system.get("unavailability", 1.0) for r in (first, second))),
        "average": min(float(r.average.system.get("unavailability", 1.0)) for r in (first, second)),
    }
    failures = min(float(r.average.system.get("failure_rate", 0.0)) for r in (first, second)) * first.time[-1]
    for part, error in (("curves", "curve_errors"), ("average", "average_errors")):
        values = [arrays(getattr(result, part)) for result in (first, second)]
        spreads = [arrays(getattr(result, error)) for result in (first, second)]
        for key in sorted(values[0].keys() | values[1].keys()):
            assert key.startswith("level") or all(key in own for own in values), key
            gap = np.abs(values[0].get(key, 0.0) - values[1].get(key, 0.0))
            allowed = errors * np.hypot(spreads[0].get(key, 0.0), spreads[1].get(key, 0.0))
            # A ratio rests on the runs that fall in its denominator.
            share = {"diagnosis": rarest[part]} | dict.fromkeys(
                ["failure_share", "mean_up_time", "mean_down_time"], failures
            )
            seen = runs * np.minimum(share.get(key, 1.0), 1.0)
            wrong = (seen > 50) & ~(gap <= allowed + unseen * scale / np.maximum(seen, 1))
            assert not np.any(wrong), (
                f"{part} {key}: {values[0].get(key)} and {values[1].get(key)}, ± {allowed}"
            )

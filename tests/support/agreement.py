"""Hold two results of one system against each other, within their errors."""

import numpy as np

from sojourn.results.quantities import RATIOS, level_labels


def arrays(quantities):
    levels = dict(zip(level_labels(quantities.level_values), quantities.levels, strict=True))
    found = {"means": quantities.means, "states": quantities.states}
    for kind, named in ("block", quantities.blocks), ("group", quantities.groups):
        found |= {f"{kind}_{key} {name}": value for name, own in named.items() for key, value in own.items()}
    return (
        found
        | dict(quantities.system)
        | dict(quantities.importance)
        | {f"level {k}": v for k, v in levels.items()}
    )


def assert_agree(first, second, *, errors=5.0):
    """A ratio is undefined where its denominator was never seen, and an unseen level is absent."""
    runs = min(result.runs for result in (first, second) if result.runs)
    for part, error in (("curves", "curve_errors"), ("average", "average_errors")):
        values = [arrays(getattr(result, part)) for result in (first, second)]
        spreads = [arrays(getattr(result, error)) for result in (first, second)]
        for key in sorted(values[0].keys() | values[1].keys()):
            if key.startswith("group") and first.groups != second.groups:  # `simulating` makes units unlike
                continue
            assert key.startswith("level") or all(key in own for own in values), key
            one, other = (own.get(key, 0.0) for own in values)
            allowed = errors * np.hypot(*(own.get(key, 1 / runs) for own in spreads)) + 1e-9
            undefined = (np.isnan(one) | np.isnan(other)) & (key in RATIOS)
            undefined |= np.isnan(one) & np.isnan(other) & (key == "production_availability")  # no demand
            assert np.all(undefined | (np.abs(one - other) <= allowed)), (
                f"{part} {key}: {one}, {other} ± {allowed}"
            )

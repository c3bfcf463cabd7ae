"""What a type checker knows of the public functions. Strict mypy reads this file, and nothing runs it.

Each ignored error must occur, or mypy reports the comment as unused.
"""

from typing import Any, assert_type

import sojourn as sj

system = assert_type(sj.load("plant.yaml", sj.System), sj.System)
cascade = assert_type(sj.load("tanks.yaml", sj.Cascade, encoding="gbk"), sj.Cascade)
assert_type(sj.load("anything.json"), Any)

assert_type(sj.analyze(system, method="simulation", runs=1000, seed=None), sj.SystemResult)
assert_type(sj.analyze(model=cascade, only=["lifetime"]), sj.CascadeResult)
assert_type(sj.analyze("plant.yaml"), sj.SystemResult | sj.CascadeResult)
assert_type(sj.compare("plant.yaml", vary={"crews.fitters": [1, 2]}), sj.Comparison)
assert_type(sj.check(system, method="exact").reason, str)
assert_type(sj.fit("log.csv", models=["power_law"], until=100, sheet=2), sj.FitResult)

sj.analyze(system, runs="many")  # type: ignore[call-overload]
sj.analyze(system, rums=1000)  # type: ignore[call-overload]
sj.compare([system], draws=20)  # type: ignore[call-arg]
sj.fit("log.csv", confidence=None)  # type: ignore[arg-type]

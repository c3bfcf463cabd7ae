"""What a newcomer types is refused with the line that works."""

import re

import pytest
from support.model_files import loaded, refusal

TIME = "time: {horizon: 1 year, unit: h}"
PARTS = "components: {a: {probability: 0.1}, b: {probability: 0.2}}"


@pytest.mark.parametrize(
    ("around", "attempt", "line"),
    [
        *(
            (f"{TIME}\nstructure: a\ncomponents:\n  a:\n    @", *case)
            for case in [
                ("lambda: 400 FIT", "failure_rate: 400 FIT"),
                ("FIT: 400", "failure_rate: 400 FIT"),
                ("weibull: {beta: 2, eta: 9 h}", "life: {weibull: {beta: 2, eta: 9 h}}"),
                ("{beta: 2, eta: 9 h}", "life: {weibull: {beta: 2, eta: 9 h}}"),
                ("life: 5 years", "mttf: 5 years"),
                ("availability: 0.99", "probability: 0.01"),
            ]
        ),
        *(
            (f"{TIME}\n{PARTS}\nstructure:\n  @", *case)
            for case in [
                ("1oo2: [a, b]", "k_of_n: {k: 1, of: [a, b]}"),
                ("or: [a, b]", "series: [a, b]"),
                ("AND: [a, b]", "parallel: [a, b]"),
                ("parallel: a", "parallel: [a]"),
            ]
        ),
        (f"{TIME}\n{PARTS}\n@", "", "structure: {series: [a, b]}"),
        (f"{TIME}\n{PARTS}\n@", "structure: [a, b]", "structure: {series: [a, b]}"),
        (f"{TIME}\n{PARTS}\n@", "parallel: [a, b]", "structure: {parallel: [a, b]}"),
        (f"{PARTS}\nstructure: a\n@", "", TIME),
        (f"{PARTS}\nstructure: a\n@", "mission_time: 1 year", TIME),
        (f"{PARTS}\nstructure: a\n@", "time: {horizon: 1 year}", TIME),
        (f"{TIME}\n{PARTS}\nstructure: a\n@", "demand: 100 MW", "demand: 100"),
        (f"{TIME}\nstructure: a\ncomponents:\n  @", "a: 0.01", "a: {probability: 0.01}"),
    ],
)
def test_the_error_gives_the_line_to_type(tmp_path, around, attempt, line):
    assert re.search(f"'{re.escape(line)}'", refusal(tmp_path, around.replace("@", attempt)))
    assert loaded(tmp_path, around.replace("@", line)).components

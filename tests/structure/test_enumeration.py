"""The engine against enumeration, on seeded random structures."""

import numpy as np
import pytest
from support.structures import check_against_enumeration, random_graph

from sojourn.exact.structure import compiler, forest, passes

MONOTONE = ["series", "parallel", "sum", "k_of_n", "product"]
FAMILIES = {
    "every form": {},
    "every form, signed": {"signed": True},
    "trees": {"sharing": 0},
    "signed trees": {"sharing": 0, "signed": True},
    "monotone trees": {"sharing": 0, "forms": MONOTONE},
    "monotone, shared": {"forms": [*MONOTONE, "at_least"]},
    "whole numbers": {"sharing": 0.1, "forms": ["sum", "series", "k_of_n"], "pool": (0, 1, 2)},
    "fault trees": {"sharing": 0.5, "forms": ["series", "parallel", "k_of_n"], "pool": (0, 1)},
}


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(60))
def test_random_structure(family, seed):
    rng = np.random.default_rng(seed)
    check_against_enumeration(random_graph(rng, **FAMILIES[family]), rng)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(100, 115))
def test_random_structure_on_the_paths_of_large_ones(family, seed, monkeypatch):
    monkeypatch.setattr(passes, "PRODUCTS_WITHOUT_KERNELS", -1)
    monkeypatch.setattr(passes, "_MOST_COLUMNS", 2)
    monkeypatch.setattr(forest, "_PLAIN_STEPS", 20)
    monkeypatch.setattr(compiler, "LARGE_DIAGRAM", 0)
    rng = np.random.default_rng(seed)
    check_against_enumeration(random_graph(rng, **FAMILIES[family]), rng)

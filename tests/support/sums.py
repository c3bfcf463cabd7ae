"""Make small sums take the paths of wide ones."""

from sojourn.exact.structure import compiler, folding
from sojourn.exact.structure.nodes import Kind


def treat_sums_as_wide(monkeypatch, *, points=None):
    """With `points`, no sum stays exact: each goes onto a lattice of about so many."""

    def wide(kind, inputs, *_):
        return kind is Kind.SUM and max(map(len, inputs)) > 1

    listed = compiler.exact_merges
    monkeypatch.setattr(
        compiler, "exact_merges", lambda kind, *rest: None if wide(kind, *rest) else listed(kind, *rest)
    )
    if points:
        monkeypatch.setattr(compiler, "partial_sums", lambda *_: None)
        monkeypatch.setattr(compiler, "_MOST_LATTICE_ENTRIES", 4 * points)
        monkeypatch.setattr(folding, "_lattice_points", lambda _: points)
        monkeypatch.setattr(folding, "_FEWEST_POINTS", 2)

"""What to advise when a command runs out of memory: only what it accepts and has not been given."""

from __future__ import annotations

from collections.abc import Sequence


def out_of_memory(words: Sequence[str]) -> str:
    parts = [part for word in words for part in (word.split("=", 1) if word.startswith("--") else [word])]
    given = dict(zip(parts, [*parts[1:], ""], strict=True))  # each flag with the word after it
    command, method = parts[0], given.get("--method", "auto")
    solves = command in ("analyze", "cascade", "compare")
    useful = {
        "fewer time points in the model": solves,
        "--method simulation": solves and method in ("exact", "hybrid"),  # auto turns to it by itself
        "--no-importance": command in ("analyze", "cascade") and "--no-importance" not in given,
        "--only lifetime": command == "cascade" and "--only" not in given,
        "--jobs 1": solves
        and method != "exact"
        and given.get("--jobs") != "1"
        and "--scheduler" not in given,
    }
    remedies = ", ".join(remedy for remedy, helps in useful.items() if helps)
    return f"Error: out of memory. Try {remedies + ', or ' if remedies else ''}a machine or a job with more."

"""The loops that build multi-valued decision diagrams. They run as plain Python until it pays to compile.

A node is an offset into `pool`, where its variable stands, followed by a child for each value of that
variable. Output number i is the node ~i, which is negative. 0 is no node.
"""

from __future__ import annotations

from typing import Any

Buffer = Any  # an array of int32 when compiled, and a memoryview of it when not

TOP, NODES, STEPS, DEPTH, HELD, FIRST, SECOND, RESULT = range(8)
"""The entries of `state`, which let `apply` pause and go on."""

KEEP, LOOK = -1, -2
"""In a rule: the result is the other operand, or must be worked out. Otherwise a rule is an output."""


def mix(code: int, node: int) -> int:
    code = (code + node) * 0x5BD1E995
    return (code ^ (code >> 29)) & 0x7FFFFFFF


def apply(
    store: tuple[Buffer, Buffer, Buffer, Buffer, Buffer, Buffer],
    operator: tuple[Buffer, Buffer, Buffer, int, bool],
    state: Buffer,
    most: tuple[int, int, int],
) -> None:
    """Work towards table[f, g] for the diagrams f and g in `state`, until done or at one of `most`."""
    pool, unique, memo, arity, stack, held = store
    table, row_rule, column_rule, tag, idempotent = operator
    top, nodes, steps, depth = state[TOP], state[NODES], state[STEPS], state[DEPTH]
    count, f, g = state[HELD], state[FIRST], state[SECOND]
    while top < most[0] and nodes < most[1] and steps < most[2]:
        result, rule, other = 0, LOOK, f
        if f < 0 and g < 0:
            rule = table[~f * len(column_rule) + ~g]
        elif f < 0:
            rule, other = row_rule[~f], g
        elif g < 0:
            rule = column_rule[~g]
        elif f == g and idempotent:
            rule = KEEP
        if rule != LOOK:
            result = other if rule == KEEP else ~rule
        else:
            slot = 4 * (mix(mix(tag, f), g) & (len(memo) // 4 - 1))
            if memo[slot] == f and memo[slot + 1] == g and memo[slot + 2] == tag:
                result = memo[slot + 3]
            else:
                variable = pool[g] if f < 0 else pool[f] if g < 0 else min(pool[f], pool[g])
                depth, steps = depth + 4, steps + arity[variable]
                stack[depth], stack[depth + 1], stack[depth + 2], stack[depth + 3] = f, g, variable, count
        while result and depth:  # hand the result up, and make each node that now has all its children
            held[count] = result
            count, result = count + 1, 0
            variable, base = stack[depth + 2], stack[depth + 3]
            width = arity[variable]
            if count - base < width:
                break
            count, code, result = base, variable + 0, held[base]
            for value in range(width):
                code = mix(code, held[base + value])
                if held[base + value] != result:
                    result = 0
            while not result:
                slot = code & (len(unique) - 1)
                code, result = code + 1, unique[slot]
                if not result:
                    pool[top] = variable
                    for value in range(width):
                        pool[top + 1 + value] = held[base + value]
                    unique[slot] = result = top
                    top, nodes = top + 1 + width, nodes + 1
                elif pool[result] != variable:
                    result = 0
                else:
                    for value in range(width):
                        if pool[result + 1 + value] != held[base + value]:
                            result = 0
                            break
            f, g = stack[depth], stack[depth + 1]
            slot = 4 * (mix(mix(tag, f), g) & (len(memo) // 4 - 1))
            memo[slot], memo[slot + 1], memo[slot + 2], memo[slot + 3] = f, g, tag, result
            depth -= 4
        if result:
            state[RESULT] = result
            break
        f, g, variable, value = stack[depth], stack[depth + 1], stack[depth + 2], count - stack[depth + 3]
        if f > 0 and pool[f] == variable:
            f = pool[f + 1 + value]
        if g > 0 and pool[g] == variable:
            g = pool[g + 1 + value]
    state[TOP], state[NODES], state[STEPS], state[DEPTH] = top, nodes, steps, depth
    state[HELD], state[FIRST], state[SECOND] = count, f, g


def rehash(pool: Buffer, top: int, arity: Buffer, unique: Buffer) -> None:
    """Enter every node in the empty table `unique`."""
    node = 1
    while node < top:
        code, width = pool[node] + 0, arity[pool[node]]
        for value in range(width):
            code = mix(code, pool[node + 1 + value])
        while unique[code & (len(unique) - 1)]:
            code += 1
        unique[code & (len(unique) - 1)] = node
        node += 1 + width


def mark_outputs(pool: Buffer, root: int, arity: Buffer, waiting: Buffer, seen: Buffer) -> int:
    """Set seen[node] for all that `root` leads to, outputs counting from the end. Return the edges walked."""
    waiting[0], count, edges = root, 1, 0
    while count:
        count -= 1
        node = waiting[count]
        for value in range(arity[pool[node]]):
            child, edges = pool[node + 1 + value], edges + 1
            if child > 0 and not seen[child]:
                waiting[count] = child
                count += 1
            seen[child] = 1
    return edges

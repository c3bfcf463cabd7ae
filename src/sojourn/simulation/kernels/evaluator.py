"""The structure function, kept up to date as units change, and asked what a change would do.

Series, parallel, sum and product are trees of gates with four inputs, each computed afresh from its
inputs, so that nothing drifts. Small modules are tables. The other gates are remembered by a key
that follows their inputs. A question about a unit makes the unit a watcher of each gate that it
reaches: the answer holds until an input of one of those gates changes.
"""

from __future__ import annotations

import math

from sojourn.runtime.arrays import Floats, Ints
from sojourn.runtime.jit.intrinsics import bits_of, call_back, float_of
from sojourn.runtime.jit.routines import inlined, routine
from sojourn.runtime.jit.structs import Row, Rows, Struct, Word, Words
from sojourn.simulation.kernels.flow import Flows, mark_stale, maximum_flow
from sojourn.simulation.kernels.variates import mix

LEAST, GREATEST, SUM, PRODUCT, AT_LEAST, LOOKUP, KTH, NETWORK, TABLE, PYTHON, GIVEN = range(11)
FAN_IN = 4
NO_PARENT, SHARED = -1, -2
MEMO_SIZE = 2**20


class Node(Row):
    """A unit, a constant (both are GIVEN), or a gate over the inputs from `start` to `stop`.

    `detail` is where a LOOKUP's or a TABLE's entries begin, KTH's k, or a NETWORK's net. A unit under
    a LOOKUP has as its value its part of the `index`.
    """

    value: float
    parent: int = NO_PARENT
    position: int  # among the inputs, if it has one parent
    kind: int = GIVEN
    watched: bool
    pending: bool
    watchers: int  # watchers[this + w] is word w of the set of them
    low_word: int
    high_word: int
    index: float
    detail: int
    key: Word
    start: int
    stop: int
    rows: int
    slack: float
    uses_start: int
    uses_stop: int
    depth: int
    next_pending: int


class Evaluator(Struct):
    nodes: Rows[Node]
    node_count: int
    root: int
    rounding: float
    inputs: Floats
    readers: Ints  # the gate of each input
    salts: Words
    uses: Ints  # positions among the inputs
    entries: Floats
    flows: Flows
    memo: Words
    callback: int
    fault: int
    # Sets of units, as bits.
    watchers: Words
    unsettled: Words
    low_unsettled: int
    high_unsettled: int
    # For changes that take several ways to the root.
    pending: Ints
    changed_nodes: Ints
    former_values: Floats


@inlined
def _fold(evaluator: Evaluator, kind: int, position: int, value: float) -> float:
    """The gate's output with `value` at this position. The order of the operations is the same for each."""
    other, third, fourth = (
        evaluator.inputs[position ^ 1],
        evaluator.inputs[position ^ 2],
        evaluator.inputs[position ^ 3],
    )
    if kind == LEAST:
        return _least(value, _least(other, _least(third, fourth)))
    if kind == GREATEST:
        return _greatest(value, _greatest(other, _greatest(third, fourth)))
    if kind == SUM:
        return float((value + other) + (third + fourth))
    if kind == PRODUCT:
        return float((value * other) * (third * fourth))
    return 1.0 if value >= other else 0.0


@inlined
def _least(a: float, b: float) -> float:
    return a if a < b else b  # one instruction, unlike min


@inlined
def _greatest(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def assign(evaluator: Evaluator, index: int, value: float) -> None:
    """Give a unit a new value, and follow the change as far as it goes."""
    node = evaluator.nodes[index]
    while value != node.value:
        former = node.value
        if node.parent < 0 or evaluator.nodes[node.parent].kind > LOOKUP:
            if node.parent == NO_PARENT:
                node.value = value
            else:
                _spread(evaluator, index, value, -1)
            return
        index, position, node.value = node.parent, node.position, value
        node = evaluator.nodes[index]
        if node.watched:
            _alert(evaluator, node)
        if node.kind == LOOKUP:
            node.index += value - former
            value = evaluator.entries[node.detail + int(node.index)]
        else:
            evaluator.inputs[position] = value
            value = _fold(evaluator, node.kind, position, value)


@inlined
def output_if(evaluator: Evaluator, index: int, value: float, bit: int) -> float:
    """The output if a unit had this value. `bit` is the unit's place in the sets of watchers."""
    node = evaluator.nodes[index]
    while value != node.value:
        if node.parent < 0:
            if node.parent == SHARED:
                return _spread(evaluator, index, value, bit)
            if index == evaluator.root:
                return value
            break
        gate = evaluator.nodes[node.parent]
        _watch(evaluator, gate, bit)
        if gate.kind < LOOKUP:
            value = _fold(evaluator, gate.kind, node.position, value)
        elif gate.kind == LOOKUP:
            value = evaluator.entries[gate.detail + int(gate.index + (value - node.value))]
        else:
            value = _keyed_if(evaluator, node.parent, node.position, value)
        index, node = node.parent, gate
    return evaluator.nodes[evaluator.root].value


@inlined
def _watch(evaluator: Evaluator, gate: Node, bit: int) -> None:
    gate.watched = True
    evaluator.watchers[gate.watchers + (bit >> 6)] |= Word(1) << Word(bit & 63)


@inlined
def _alert(evaluator: Evaluator, gate: Node) -> None:
    gate.watched = False
    evaluator.low_unsettled = min(evaluator.low_unsettled, gate.low_word)
    evaluator.high_unsettled = max(evaluator.high_unsettled, gate.high_word)
    word = gate.low_word
    while True:
        evaluator.unsettled[word] |= evaluator.watchers[gate.watchers + word]
        evaluator.watchers[gate.watchers + word] = Word(0)
        if word == gate.high_word:
            return
        word += 1


@routine
def _spread(evaluator: Evaluator, index: int, value: float, bit: int) -> float:
    """Follow a change through the gates in order of depth, and return the output.

    With a watcher's `bit` it is only a question, and all is put back.
    """
    changes, waiting, depth = 0, 0, 0
    while True:
        node = evaluator.nodes[index]
        if value != node.value:
            evaluator.changed_nodes[changes], evaluator.former_values[changes] = index, node.value
            changes += 1
            _set_node(evaluator, node, value)
            waiting += _wake_readers(evaluator, node)
        if waiting == 0:
            break
        while evaluator.pending[depth] < 0:
            depth += 1
        index, waiting = evaluator.pending[depth], waiting - 1
        gate = evaluator.nodes[index]
        evaluator.pending[depth], gate.pending = gate.next_pending, False
        if bit >= 0:
            _watch(evaluator, gate, bit)
        elif gate.watched:
            _alert(evaluator, gate)
        value = _evaluate(evaluator, index)
    output = evaluator.nodes[evaluator.root].value
    for change in range(changes if bit >= 0 else 0):
        _set_node(
            evaluator, evaluator.nodes[evaluator.changed_nodes[change]], evaluator.former_values[change]
        )
    return output


@inlined
def _wake_readers(evaluator: Evaluator, node: Node) -> int:
    woken = 0
    for use in range(node.uses_start, node.uses_stop):
        index = evaluator.readers[evaluator.uses[use]]
        gate = evaluator.nodes[index]
        if not gate.pending:
            gate.pending, gate.next_pending = True, evaluator.pending[gate.depth]
            evaluator.pending[gate.depth] = index
            woken += 1
    return woken


@routine
def _set_node(evaluator: Evaluator, node: Node, value: float) -> None:
    node.value = value
    for use in range(node.uses_start, node.uses_stop):
        _set_input(evaluator, evaluator.uses[use], value)


@routine
def _set_input(evaluator: Evaluator, position: int, value: float) -> None:
    gate = evaluator.nodes[evaluator.readers[position]]
    if gate.kind > LOOKUP:
        gate.key = _key_with(evaluator, gate, position, value)
        if gate.kind == NETWORK:
            mark_stale(evaluator.flows, evaluator.flows.nets[gate.detail], position)
    evaluator.inputs[position] = value


@inlined
def _key_with(evaluator: Evaluator, gate: Node, position: int, value: float) -> Word:
    """The key is a sum of a hash for each input. Inputs that can change places have the same salt."""
    salt = evaluator.salts[position]
    key: Word = gate.key + mix(bits_of(value) ^ salt) - mix(bits_of(evaluator.inputs[position]) ^ salt)
    return key


@inlined
def _recall(evaluator: Evaluator, key: Word) -> float:
    """What was remembered under the key, or NaN. Threads share the memo: a torn entry fails the check."""
    slot = 2 * int(key & Word(MEMO_SIZE - 1))
    bits = evaluator.memo[slot + 1]
    return float(float_of(bits)) if evaluator.memo[slot] ^ bits == key else math.nan


@routine
def _keyed_if(evaluator: Evaluator, index: int, position: int, value: float) -> float:
    output = _recall(evaluator, _key_with(evaluator, evaluator.nodes[index], position, value))
    if math.isnan(output):
        former = evaluator.inputs[position]
        _set_input(evaluator, position, value)
        output = _evaluate(evaluator, index)
        _set_input(evaluator, position, former)
    return output


@routine
def _evaluate(evaluator: Evaluator, index: int) -> float:
    gate = evaluator.nodes[index]
    if gate.kind < LOOKUP:
        return _fold(evaluator, gate.kind, gate.start, evaluator.inputs[gate.start])
    output = _recall(evaluator, gate.key)
    if not math.isnan(output):
        return output
    if gate.kind == KTH:
        output = _kth_greatest(evaluator, gate)
    elif gate.kind == NETWORK:
        output = maximum_flow(evaluator.flows, evaluator.flows.nets[gate.detail], evaluator.inputs)
    elif gate.kind == TABLE:
        output = _from_table(evaluator, gate)
    if math.isnan(output) and not evaluator.fault:
        evaluator.fault = 1  # Python clears it only if it gets to the end
        output = call_back(evaluator.callback, index)
    if evaluator.fault:
        return 0.0
    slot = 2 * int(gate.key & Word(MEMO_SIZE - 1))
    evaluator.memo[slot], evaluator.memo[slot + 1] = gate.key ^ bits_of(output), bits_of(output)
    return output


@routine
def _kth_greatest(evaluator: Evaluator, gate: Node) -> float:
    """Step from the gate's present output to neighbouring values, which after one change is one step."""
    guess = gate.value
    while True:
        greater, equal, above, below = 0, 0, math.inf, -math.inf
        for position in range(gate.start, gate.stop):
            value = evaluator.inputs[position]
            greater += value > guess
            equal += value == guess
            above = value if guess < value < above else above
            below = value if below < value < guess else below
        if greater < gate.detail <= greater + equal or not abs(guess) < math.inf:
            return guess
        guess = above if greater >= gate.detail else below


@routine
def _from_table(evaluator: Evaluator, gate: Node) -> float:
    """The output in the first row that matches the inputs, or NaN."""
    width = gate.stop - gate.start
    for row in range(gate.rows):
        first, column = gate.detail + row * (width + 1), 0
        while column < width:
            a, b = evaluator.entries[first + column], evaluator.inputs[gate.start + column]
            if abs(a - b) > evaluator.rounding * max(abs(a), abs(b)) + gate.slack:
                break
            column += 1
        if column == width:
            return float(evaluator.entries[first + width])
    return math.nan


@routine
def build(evaluator: Evaluator) -> None:
    """Compute every gate from the units' values. All inputs but the neutral ones are 0 before."""
    for index in range(evaluator.node_count):
        node = evaluator.nodes[index]
        if node.kind == LOOKUP:
            node.value = evaluator.entries[node.detail + int(node.index)]
        elif node.kind != GIVEN:
            node.value = _evaluate(evaluator, index)
        if node.parent >= 0 and evaluator.nodes[node.parent].kind == LOOKUP:
            evaluator.nodes[node.parent].index += node.value
        else:
            _set_node(evaluator, node, node.value)

"""What compiled code does, without what the layout of its source has made of it.

Python compiles the same statements differently when their lines differ: it fuses instructions of one line, keeps empty
ones to mark a line, and copies or moves blocks. So the code is read as a graph of steps, and steps from which the same
things follow count as one. An instruction that this module does not know counts with its name and its argument. A
newer Python can therefore make a change of layout count, but it cannot hide a change of meaning.

Stored work holds digests of these descriptions, so they may never change for a version of Python that has made any.
"""

import dis
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from types import CodeType
from typing import Any, NamedTuple

_WITHOUT_EFFECT = ("NOP", "NOT_TAKEN", "EXTENDED_ARG", "RESUME", "PRECALL", "PUSH_NULL")
_JUMPS = ("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT")
_ENDS = ("RETURN_VALUE", "RAISE_VARARGS", "RERAISE")
_SAME_AS = {
    "LOAD_FAST_CHECK": "LOAD_FAST",
    "LOAD_FAST_BORROW": "LOAD_FAST",
    "LOAD_SMALL_INT": "LOAD_CONST",
    # Which of the two calls a module's function depends on whether the import is in the same file or cell.
    "LOAD_METHOD": "LOAD_ATTR",
}
_FUSED = re.compile(r"((?:LOAD|STORE)_FAST(?:_BORROW)?)_((?:LOAD|STORE)_FAST(?:_BORROW)?)")
_BRANCH = re.compile(r"POP_JUMP_(?:FORWARD_|BACKWARD_)?IF_(TRUE|FALSE|NONE|NOT_NONE)")
# These leave their value on the stack if they jump. Each gives the truth at which it does.
_KEEPING_BRANCHES = {"JUMP_IF_TRUE_OR_POP": True, "JUMP_IF_FALSE_OR_POP": False}
_SHUFFLES = ("SWAP", "STORE_FAST", "POP_TOP")
# A class's body notes these about its own source.
_ABOUT_SOURCE = ("__doc__", "__firstlineno__", "__static_attributes__")
_KINDS_OF_FUNCTION = (
    inspect.CO_VARARGS
    | inspect.CO_VARKEYWORDS
    | inspect.CO_GENERATOR
    | inspect.CO_COROUTINE
    | inspect.CO_ASYNC_GENERATOR
)


class Instruction(NamedTuple):
    opname: str
    argval: Any


@dataclass(eq=False)
class _Step:
    name: str
    argument: Any
    #: The step that follows, and the one that it may jump to instead. A branch has them for true and for false.
    exits: list["_Step"]
    #: Where an exception goes from here.
    handler: "_Step | None" = None


def plain_instructions(code: CodeType) -> list[Instruction]:
    """Return the instructions that do something, none of them fused with another."""
    plain = [part for each in dis.get_instructions(code) for part in _parts(each, code)]
    return [each for each in plain if each.opname not in _WITHOUT_EFFECT]


def _parts(instruction: dis.Instruction, code: CodeType) -> list[Instruction]:
    name, value = instruction.opname, instruction.argval
    if instruction.opcode in dis.hasconst and instruction.arg is not None:
        value = code.co_consts[instruction.arg]  # Python 3.11 does not look up the names of keyword arguments.
    if name == "RETURN_CONST":
        return [Instruction("LOAD_CONST", value), Instruction("RETURN_VALUE", None)]
    parts = zip(fused.groups(), value, strict=True) if (fused := _FUSED.fullmatch(name)) else [(name, value)]
    return [Instruction(_SAME_AS.get(name, name), value) for name, value in parts]


def describe_flow(code: CodeType) -> str:
    """Return text that changes with what the code does, and with what the functions inside it do."""
    variable = bool(code.co_flags & inspect.CO_VARARGS) + bool(code.co_flags & inspect.CO_VARKEYWORDS)
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount + variable]
    signature = arguments, code.co_posonlyargcount, code.co_argcount, code.co_flags & _KINDS_OF_FUNCTION
    first = _read_steps(code)
    for simplify in (_skip_empty, _thread_branches, _join_shuffles):
        first = _rewritten(first, simplify)
    return repr((signature, _smallest_graph(first)))


def _read_steps(code: CodeType) -> _Step:
    instructions = list(dis.get_instructions(code))
    at_offset = {each.offset: _Step("NOP", None, []) for each in instructions}
    handlers = {
        offset: _Step("HANDLER", (entry.depth, entry.lasti), [at_offset[entry.target]])
        for entry in dis.Bytecode(code).exception_entries  # type: ignore[attr-defined]
        for offset in range(entry.start, entry.end, 2)
    }
    for instruction, following in zip(instructions, [*instructions[1:], None], strict=True):
        step = at_offset[instruction.offset]
        for name, value in _parts(instruction, code):
            step.exits = [_Step(name, value, [], handlers.get(instruction.offset))]
            step = step.exits[0]
        if following and step.name not in (*_JUMPS, *_ENDS):
            step.exits.append(at_offset[following.offset])
        if instruction.opcode in dis.hasjrel:
            step.exits.append(at_offset[step.argument])
            step.argument = None
        if branch := _BRANCH.fullmatch(step.name):
            step.name = "IF_NONE" if "NONE" in branch[1] else "IF"
            step.exits = step.exits[::-1] if branch[1] in ("TRUE", "NONE") else step.exits
    return at_offset[0]


def _reached(first: _Step) -> list[_Step]:
    steps, seen = [first], {first}
    for step in steps:
        for other in (*step.exits, step.handler):
            if other and other not in seen:
                seen.add(other)
                steps.append(other)
    return steps


def _rewritten(first: _Step, replace: Callable[[_Step], _Step]) -> _Step:
    """Put `replace(step)` in the place of every step."""
    steps = _reached(first)
    replaced = {step: replace(step) for step in steps}
    for step in {*steps, *replaced.values()}:
        step.exits = [replaced.get(each, each) for each in step.exits]
    return replaced[first]


def _skip_empty(step: _Step) -> _Step:
    passed = set()
    while step.exits:
        if step in passed:
            return _Step("LOOP_FOR_EVER", None, [])
        passed.add(step)
        after = step.exits[0]
        while after.name == "NOP" and after.exits and after is not step and step.name == "LOAD_CONST":
            after = after.exits[0]
        if step.name == "LOAD_CONST" and after.name == "STORE_NAME" and after.argument in _ABOUT_SOURCE:
            step = after.exits[0]
        elif step.name in (*_WITHOUT_EFFECT, *_JUMPS):
            step = after
        else:
            break
    return step


def _thread_branches(step: _Step) -> _Step:
    """In `(a and b) or c`, a false `a` need not be tested again. Python 3.11 sees that only within one line."""
    if step.name not in _KEEPING_BRANCHES:
        return step
    truth = _KEEPING_BRANCHES[step.name]
    following, target = step.exits
    while target.name == step.name:
        target = target.exits[1]
    if target.name != "IF" and target.name not in _KEEPING_BRANCHES:
        return _Step(step.name, None, [following, target], step.handler)
    target = target.exits[1 if target.name == "IF" and not truth else 0]
    return _Step("IF", None, [target, following] if truth else [following, target], step.handler)


def _join_shuffles(step: _Step) -> _Step:
    """Within one line, Python reorders the assignments of `a, b = b, a`. Only where each value ends up counts."""
    if step.name not in _SHUFFLES:
        return step
    # The values by their depth on the stack at the start, with the top one first.
    stack: list[int] = []
    depth = 0
    stored = {}
    end = step
    while end.name in _SHUFFLES:
        while len(stack) < (end.argument if end.name == "SWAP" else 1):
            stack.append(depth)
            depth += 1
        if end.name == "SWAP":
            stack[0], stack[end.argument - 1] = stack[end.argument - 1], stack[0]
        elif end.name == "STORE_FAST":
            stored[end.argument] = stack.pop(0)
        else:
            stack.pop(0)
        end = end.exits[0]
    return _Step("SHUFFLE", (sorted(stored.items()), depth, stack), [end])


def _smallest_graph(first: _Step) -> list[Any]:
    """Split the steps into kinds until the steps of each kind lead to the same kinds, and list one step of each."""
    steps = _reached(first)
    labels = {step: f"{step.name} {_text(step.argument)}" for step in steps}
    kinds: dict[_Step | None, Any] = {None: None, **labels}  # type: ignore[dict-item]
    count = 0
    while True:
        numbers: dict[Any, int] = {}
        outlooks = {step: (kinds[step], *map(kinds.get, (*step.exits, step.handler))) for step in steps}
        kinds |= {step: numbers.setdefault(outlook, len(numbers)) for step, outlook in outlooks.items()}
        if len(numbers) == count:
            break
        count = len(numbers)
    # The steps were reached breadth first, so the kinds are numbered alike however often a block was copied.
    return list(dict.fromkeys((labels[step], *map(kinds.get, (*step.exits, step.handler))) for step in steps))


def _text(value: Any) -> str:
    if isinstance(value, CodeType):
        return value.co_name + describe_flow(value)
    if isinstance(value, tuple | frozenset):
        # The order of a set of texts differs from one process to the next.
        parts = sorted(map(_text, value)) if isinstance(value, frozenset) else map(_text, value)
        return f"{type(value).__name__}({', '.join(parts)})"
    return hex(value) if type(value) is int else repr(value)  # `repr` refuses a very long number.

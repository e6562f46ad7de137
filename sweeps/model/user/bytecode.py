"""Reading a function's compiled code: what it does, and which names it uses."""

import dis
import hashlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType

from sweeps.model.user.flow import Instruction, describe_flow, plain_instructions

#: The attributes that are looked up one after another on a name. `config.rates.high` gives ("rates", "high").
Chain = tuple[str, ...]

_ATTRIBUTE_OPERATIONS = ("LOAD_ATTR", "LOAD_METHOD", "STORE_ATTR", "DELETE_ATTR")
_GLOBAL_OPERATIONS = ("LOAD_GLOBAL", "LOAD_NAME", "STORE_GLOBAL", "DELETE_GLOBAL")


@dataclass(frozen=True)
class Import:
    """One name that an import statement inside a function binds."""

    module: str
    level: int
    fromlist: tuple[str, ...] | None
    #: The way from what `__import__` returns to the value that is bound.
    chain: Chain
    bound_to: str


@dataclass(frozen=True)
class Code:
    global_names: tuple[str, ...]
    imports: tuple[Import, ...]
    #: How each name is used. An empty chain means that the value itself is passed on.
    uses: dict[str, tuple[Chain, ...]]


def digest(content: str | bytes | memoryview) -> str:
    return hashlib.sha256(content.encode(errors="replace") if isinstance(content, str) else content).hexdigest()[:16]


@lru_cache(maxsize=4096)  # Reading takes a millisecond, and a search asks again for each batch.
def read_code(code: CodeType, as_compiled: bool = False) -> Code:
    """Read a function together with the functions and comprehensions inside it.

    `as_compiled` leaves the instructions as the layout has made them, as the fingerprint's second rules do.
    """
    global_names = set()
    imports: list[Import] = []
    uses = defaultdict(set)
    for block in _blocks(code):
        instructions = _compiled_instructions(block) if as_compiled else plain_instructions(block)
        for position, instruction in enumerate(instructions):
            operation = instruction.opname
            if operation in _GLOBAL_OPERATIONS:
                global_names.add(instruction.argval)
            if operation == "IMPORT_NAME":
                imports += _imports_at(instructions, position)
            if operation in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF") or "LOAD_FAST" in operation:
                # From Python 3.13 on, one instruction may load two names.
                *passed_on, name = instruction.argval if isinstance(instruction.argval, tuple) else [instruction.argval]
                uses[name].add(_chain_after(instructions, position))
                for other in passed_on:
                    uses[other].add(())
    sorted_uses = {name: tuple(sorted(chains)) for name, chains in uses.items()}
    return Code(tuple(sorted(global_names)), tuple(imports), sorted_uses)


@lru_cache(maxsize=4096)
def code_digest(code: CodeType, as_compiled: bool = False) -> str:
    """Return a digest that changes with what the code does. `as_compiled` gives that of the second rules."""
    if not as_compiled:
        return digest(describe_flow(code))
    text = []
    for block in _blocks(code):
        arguments = block.co_varnames[: block.co_argcount + block.co_kwonlyargcount]
        instructions = [(each.opname, _argument(each)) for each in _compiled_instructions(block)]
        text.append((arguments, block.co_exceptiontable, instructions))
    return digest(repr(text))


def hides_keyword_names(code: CodeType) -> bool:
    """Whether the digest of the second rules lacks the names of some keyword arguments, as it does on Python 3.11."""
    instructions = (each for block in _blocks(code) for each in _compiled_instructions(block))
    return any(each.opname == "KW_NAMES" and not isinstance(each.argval, tuple) for each in instructions)


def _compiled_instructions(block: CodeType) -> list[Instruction]:
    return [
        Instruction(each.opname, each.argval) for each in dis.get_instructions(block) if each.opname != "EXTENDED_ARG"
    ]


def _blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _blocks(constant)


def _argument(instruction: Instruction) -> object:
    value = instruction.argval
    if isinstance(value, CodeType):
        return value.co_name
    # The order of a set of texts differs from one process to the next.
    return sorted(map(repr, value)) if isinstance(value, frozenset) else value


def _chain_after(instructions: list[Instruction], position: int) -> Chain:
    chain = []
    for index in range(position + 1, len(instructions)):
        if instructions[index].opname not in _ATTRIBUTE_OPERATIONS:
            break
        chain.append(instructions[index].argval)
    return tuple(chain)


def _imports_at(instructions: list[Instruction], position: int) -> Iterator[Import]:
    """The two instructions before an import load its level and its list of names."""
    level = instructions[position - 2].argval
    fromlist = instructions[position - 1].argval
    remaining = len(fromlist) if fromlist else 1
    chain: Chain = ()
    for instruction in instructions[position + 1 :]:
        if instruction.opname == "IMPORT_FROM":
            chain += (instruction.argval,)
        elif instruction.opname.startswith("STORE_"):
            name = instruction.argval[0] if isinstance(instruction.argval, tuple) else instruction.argval
            yield Import(instructions[position].argval, level, fromlist, chain, name)
            chain = ()
            remaining -= 1
            if not remaining:
                return

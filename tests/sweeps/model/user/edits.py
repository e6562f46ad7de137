"""Generated edits of Python source. Only the standard library is needed, so that any Python can run them."""

import ast
import copy
import io
import tokenize

DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


def layouts(source, random):
    """Yield the source in other layouts. None changes what it does."""
    tree = ast.parse(source)
    plain = ast.unparse(tree)
    yield plain
    yield joined(plain)
    for share in (0.15, 0.5, 1):
        yield wrapped(plain, share, random)
    for node in ast.walk(tree):
        if isinstance(node, DEFINITIONS):
            rest = node.body[1:] if ast.get_docstring(node) is not None else node.body
            node.body = [ast.Expr(ast.Constant("Another\ndocstring.")), *rest]
    yield "# A comment\n\n" + ast.unparse(tree)


def joined(plain):
    """Put as many statements on one line as Python allows."""
    simple = {node.lineno for node in ast.walk(ast.parse(plain)) if is_simple(node)}
    lines, text = plain.splitlines(), ""
    for number, line in enumerate(lines, start=1):
        follows = number - 1 in simple and number in simple and indent(line) == indent(lines[number - 2])
        text += f"; {line.lstrip()}" if follows else f"\n{line}"
    return text


def is_simple(node):
    is_compound = hasattr(node, "body") or hasattr(node, "cases")
    return isinstance(node, ast.stmt) and not is_compound and node.lineno == node.end_lineno


def indent(line):
    return len(line) - len(line.lstrip())


def wrapped(plain, share, random):
    """Break the lines before this share of the tokens."""
    lines = plain.split("\n")
    places = []
    strings = 0
    for token in tokenize.generate_tokens(io.StringIO(plain).readline):
        row, column = token.start
        if token.string.strip() and not strings and lines[row - 1][:column].strip() and random.random() < share:
            places.append((row - 1, column))
        name = tokenize.tok_name[token.type]
        strings += name.endswith("STRING_START") - name.endswith("STRING_END")
    for row, column in reversed(places):
        lines[row] = f"{lines[row][:column]}\\\n {lines[row][column:]}"
    return "\n".join(lines)


def changes(source):
    """Yield the source with one small change of meaning each time."""
    tree = ast.parse(source)
    plain = ast.unparse(tree)
    for node in [inner for outer in tree.body for inner in ast.walk(outer)]:
        for field, value in list(replacements(node)):
            before = getattr(node, field)
            setattr(node, field, value)
            changed = ast.unparse(tree)
            setattr(node, field, before)
            try:
                compile(changed, "changed", "exec")
            except SyntaxError:
                continue
            if changed != plain:
                yield changed


def replacements(node):
    if isinstance(node, ast.Constant) and type(node.value) in (int, float, str):
        yield "value", node.value + type(node.value)(1)
        if type(node.value) is int:
            yield "value", float(node.value)
    for kind, field in ((ast.Name, "id"), (ast.Attribute, "attr"), (ast.keyword, "arg"), (ast.alias, "name")):
        if isinstance(node, kind) and getattr(node, field):
            yield field, getattr(node, field) + "_other"
    if isinstance(node, ast.BinOp | ast.AugAssign):
        yield "op", ast.Sub() if isinstance(node.op, ast.Add) else ast.Add()
    if isinstance(node, ast.BoolOp):
        yield "op", ast.Or() if isinstance(node.op, ast.And) else ast.And()
    if isinstance(node, ast.Compare):
        for other in (ast.LtE(), ast.IsNot(), ast.Is(), ast.In(), ast.NotIn()):
            yield "ops", [other, *node.ops[1:]]
    if isinstance(node, ast.If | ast.While | ast.IfExp | ast.Assert):
        yield "test", ast.UnaryOp(ast.Not(), node.test)
    if isinstance(node, ast.FormattedValue):
        yield "conversion", ord("a")
    for field in ("args", "elts", "values"):
        if isinstance(values := getattr(node, field, None), list) and not isinstance(node, ast.Set):
            yield field, values[::-1]
    if isinstance(node, ast.FunctionDef | ast.Lambda) and (given := node.args).args:
        kept = {"args": given.args[:-1], "defaults": given.defaults[:-1]}
        for moved in (
            kept | {"vararg": given.args[-1]},
            kept | {"kwarg": given.args[-1]},
            {"args": [], "posonlyargs": given.posonlyargs + given.args},
        ):
            yield "args", with_fields(given, moved)
    if isinstance(body := getattr(node, "body", None), list):
        yield from (("body", other) for other in rearranged(body))


def with_fields(node, fields):
    other = copy.copy(node)
    vars(other).update(fields)
    return other


def rearranged(body):
    """Leave a statement out, or move it out of the block that it ends."""
    for place, statement in enumerate(body):
        before, after = body[:place], body[place + 1 :]
        if len(body) > 1:
            yield [*before, *after]
        if isinstance(statement, ast.If | ast.For | ast.While | ast.With | ast.Try) and len(statement.body) > 1:
            yield [*before, with_fields(statement, {"body": statement.body[:-1]}), statement.body[-1], *after]

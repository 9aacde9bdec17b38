"""What a user's file does to its libraries when it is loaded.

A pipeline's identity covers its settings and its code. It cannot see a line such as
``os.environ["K"] = "5"`` or ``np.random.seed(1)``, which may yet change a result. A digest of the
whole file would see it, but would also make every run obsolete when a comment or a claim is
corrected. So only such lines are digested, together with the variables that they read.
"""

import ast
import hashlib
from collections.abc import Iterator

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


def effects_digest(source: bytes) -> str:
    """Digest the statements that change an imported object. It is empty if there are none."""
    statements = list(_run_on_loading(ast.parse(source)))
    imported = {
        (alias.asname or alias.name).partition(".")[0]
        for statement in statements
        if isinstance(statement, ast.Import | ast.ImportFrom)
        for alias in statement.names
        if alias.name != "register"
    }
    effects = [each for each in statements if _changed_names(each) & imported]
    if not effects:
        return ""
    for effect in effects:  # the list grows as the variables that it reads are found
        read = {node.id for node in ast.walk(effect) if isinstance(node, ast.Name)}
        effects += [
            each for each in statements if _bound_names(each) & read and each not in effects
        ]
    in_order = [ast.unparse(each) for each in statements if each in effects]
    return hashlib.sha256(repr(in_order).encode()).hexdigest()[:16]


def _run_on_loading(node: ast.AST) -> Iterator[ast.stmt]:
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.stmt):
            yield child
        if not isinstance(child, _DEFINITIONS):
            yield from _run_on_loading(child)


def _targets(statement: ast.stmt) -> list[ast.expr]:
    if isinstance(statement, ast.Assign):
        return statement.targets
    return [statement.target] if isinstance(statement, ast.AugAssign | ast.AnnAssign) else []


def _changed_names(statement: ast.stmt) -> set[str]:
    """Give ``os`` for ``os.environ["K"] = "5"``, and ``np`` for ``np.random.seed(1)``."""
    changed = [target for target in _targets(statement) if not isinstance(target, ast.Name)]
    if isinstance(statement, ast.Expr) and isinstance(call := statement.value, ast.Call):
        registers = isinstance(call.func, ast.Attribute) and call.func.attr == "register"
        changed += [] if registers else [call.func]
    names = set()
    for node in changed:
        while isinstance(node, ast.Attribute | ast.Subscript):
            node = node.value
        if isinstance(node, ast.Name):
            names.add(node.id)
    return names


def _bound_names(statement: ast.stmt) -> set[str]:
    nodes = (node for target in _targets(statement) for node in ast.walk(target))
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}

"""Digests of source code, which tell a cached kernel from a stale one."""

import ast
import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

_OWN_PACKAGE = __name__.partition(".")[0]
_OWN_ROOT = Path(__file__).parents[__name__.count(".")]
_FIRST_DEFINITION = re.compile(rb"^(?:@\w|(?:def|class) \w+[(:])", re.MULTILINE)  # imports stand above it


@cache
def source_stamp(module: str, path: str) -> str:
    """A digest of a module and of all that it imports, however indirectly, from its package or this one."""
    depth = module.count(".") + (Path(path).name == "__init__.py")
    roots = {module.partition(".")[0]: Path(path).parents[depth], _OWN_PACKAGE: _OWN_ROOT}
    files = {module: Path(path)}
    unread = [module]
    while unread:
        importer = unread.pop()
        for name in _imported_names(importer, files[importer]):
            if name not in files and (file := _find_module(name, roots)):
                files[name] = file
                unread.append(name)
    return hashlib.sha256(b"".join(files[name].read_bytes() for name in sorted(files))).hexdigest()


@cache
def _imported_names(module: str, file: Path) -> tuple[str, ...]:
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    statements = ast.parse(_FIRST_DEFINITION.split(file.read_bytes(), maxsplit=1)[0]).body
    return tuple(name for statement in statements for name in _names_in(statement, package))


def _names_in(statement: ast.AST, package: str) -> Iterator[str]:
    """What a statement at the top level imports. `from a import b` may mean the module a or a.b."""
    if isinstance(statement, ast.Import):
        yield from (alias.name for alias in statement.names)
    elif isinstance(statement, ast.ImportFrom):
        parent = resolve_name("." * statement.level + (statement.module or ""), package)
        yield parent
        yield from (f"{parent}.{alias.name}" for alias in statement.names)
    elif isinstance(statement, ast.If | ast.Try | ast.ExceptHandler | ast.With):
        for inner in ast.iter_child_nodes(statement):
            yield from _names_in(inner, package)


def _find_module(name: str, roots: dict[str, Path]) -> Path | None:
    parts = name.split(".")
    if parts[0] not in roots:
        return None
    stem = os.path.join(roots[parts[0]], *parts)
    files = stem + ".py", os.path.join(stem, "__init__.py")
    return next(map(Path, filter(os.path.isfile, files)), None)

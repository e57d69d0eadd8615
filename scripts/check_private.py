"""Fail if a package of countinar reads an underscore attribute that only another one defines."""

import ast
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[1] / "countinar"
#: Public in the libraries that define them, despite the underscore.
FOREIGN = {"_asdict", "_fields", "_replace", "_make", "_getframe", "_repr_html_"}


def definitions(tree: ast.AST) -> Iterator[str]:
    """The names that a module gives to members of its classes."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            yield node.attr
        elif isinstance(node, ast.ClassDef):
            for member in node.body:
                targets = getattr(member, "targets", [getattr(member, "target", member)])
                yield from (getattr(t, "name", getattr(t, "id", "")) for t in targets)


def is_own(node: ast.Attribute) -> bool:
    return ast.unparse(node.value) in ("self", "cls", "super()")


def violations(source: Path = SOURCE) -> list[str]:
    trees = {path: ast.parse(path.read_text("utf-8")) for path in sorted(source.rglob("*.py"))}
    defined = defaultdict(set)
    for path, tree in trees.items():
        defined[path.relative_to(source).parts[0]].update(definitions(tree))
    return [
        f"{path.relative_to(source.parent)}:{node.lineno}: {ast.unparse(node)}"
        for path, tree in trees.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.endswith("__")
        and not is_own(node)
        and node.attr not in FOREIGN | defined[path.relative_to(source).parts[0]]
    ]


if __name__ == "__main__":
    found = violations()
    print(*found, f"{len(found)} uses of another package's private attributes", sep="\n")
    sys.exit(bool(found))

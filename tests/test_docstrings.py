"""Every module has a docstring, and so has every class or function that another module uses."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = "rolling_scheduler", "simulation"


def parse_source_modules():
    paths = (path for package in PACKAGES for path in (ROOT / package).rglob("*.py"))
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(path.read_bytes())
        for path in paths
    }


def iter_used_names(tree):
    """Yields the full name of all that a module imports, or reaches as an attribute of what it imports."""
    nodes = list(ast.walk(tree))
    imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    imported = {name.asname or name.name: f"{node.module}.{name.name}" for node in imports for name in node.names}
    yield from imported.values()
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in imported:
            yield f"{imported[node.value.id]}.{node.attr}"


def find_undocumented(modules):
    """Yields the names that lack a docstring which ends as a sentence does. A class needs one on its public methods."""
    used = {name for tree in modules.values() for name in iter_used_names(tree)}
    classes = {node.name: node for tree in modules.values() for node in tree.body if isinstance(node, ast.ClassDef)}
    for module, tree in modules.items():
        required = {module: tree}
        visible = classes | {node.name: node for node in tree.body if isinstance(node, ast.ClassDef)}
        for node in tree.body:
            if isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
                name = f"{module}.{node.name}"
                required |= {name: node, **get_public_methods(name, node, visible)} if name in used else {}
        for name, node in required.items():
            if not re.match(r"[^a-z].*?[.?](\n\n|$)", ast.get_docstring(node) or "", re.DOTALL):
                yield name


def get_public_methods(name, node, classes):
    """Returns the public methods of the class `node` by full name, except properties and inherited names."""
    if not isinstance(node, ast.ClassDef):
        return {}
    parents = [classes[parent] for parent in map(ast.unparse, node.bases) if parent in classes]
    parents += [classes[name] for parent in parents for name in map(ast.unparse, parent.bases) if name in classes]
    inherited = {getattr(member, "name", None) for parent in parents for member in parent.body}
    return {
        f"{name}.{method.name}": method
        for method in node.body
        if isinstance(method, ast.FunctionDef | ast.AsyncFunctionDef)
        and not method.name.startswith("_")
        and method.name not in inherited
        and not any(ast.unparse(decorator).endswith(("property", ".setter")) for decorator in method.decorator_list)
    }


def test_modules_and_what_they_share_have_docstrings():
    assert list(find_undocumented(parse_source_modules())) == []


def test_only_what_is_shared_and_has_no_sentence_is_reported():
    shared = '"""It is shared."""\ndef own(): ...\ndef bare(): ...\nclass Cut:\n "no sentence"\n def go(self): ...'
    modules = {"p.a": ast.parse(shared), "p.b": ast.parse("from p import a\nfrom p.a import Cut\na.bare()")}
    assert list(find_undocumented(modules)) == ["p.a.bare", "p.a.Cut", "p.a.Cut.go", "p.b"]

"""Imports point one way, and MNE and Torch stay where they belong."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import mne_denoise

ROOT = Path(mne_denoise.__file__).parent


def imports():
    """For each module, as a tuple of names, the modules that it imports when it runs."""
    found = {}
    for path in ROOT.rglob("*.py"):
        module, tree = (
            path.relative_to(ROOT).with_suffix("").parts,
            ast.parse(path.read_text("utf-8")),
        )
        found[module] = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                found[module] |= {("", alias.name.split(".")[0]) for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                found[module].add(("", node.module.split(".")[0]))
            elif isinstance(node, ast.ImportFrom) and node.module:
                found[module].add((*module[: -node.level], *node.module.split(".")))
    return found


def test_no_modules_import_each_other():
    assert list(TopologicalSorter(imports()).static_order())


def test_signals_screening_and_artifacts_know_only_arrays():
    allowed = {
        "signals": {"", "signals"},
        "screening": {"", "signals", "screening"},
        "artifacts": {"", "signals", "artifacts", "live", "runtime", "support"},
    }
    for module, wanted in imports().items():
        if module[0] in allowed:
            assert ("", "mne") not in wanted, module
            assert {name[0] for name in wanted} <= allowed[module[0]], module


def test_only_networks_training_and_their_runtime_import_torch():
    users = {module for module, wanted in imports().items() if ("", "torch") in wanted}
    assert {m for m in users if m[0] not in ("networks", "training")} == {
        ("runtime", "torch_runtime")
    }

"""Imports point one way, and MNE and Torch stay where they belong."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import mne_denoise
from mne_denoise.artifacts.kinds import KINDS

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


def test_the_lower_packages_know_only_arrays():
    allowed = {
        "signals": {"", "signals"},
        "screening": {"", "signals", "screening"},
        "artifacts": {"", "signals", "artifacts", "support"},
        "compat": {"", "signals", "artifacts"},
    }
    for module, wanted in imports().items():
        if module[0] in allowed:
            assert ("", "mne") not in wanted, module
            assert {name[0] for name in wanted} <= allowed[module[0]], module


def importers_of(package):
    users = {m[0] for m, wanted in imports().items() if any(name[0] == package for name in wanted)}
    return users - {package}


def test_only_front_doors_import_live():
    assert importers_of("live") == {"denoiser", "commands"}


def test_only_cleaning_imports_compat():
    assert importers_of("compat") == {"cleaning"}


def test_only_networks_training_and_their_runtime_import_torch():
    users = {module for module, wanted in imports().items() if ("", "torch") in wanted}
    assert {m for m in users if m[0] not in ("networks", "training")} == {
        ("runtime", "torch_runtime")
    }


def test_only_artifacts_simulators_and_recipes_name_a_kind():
    for path in ROOT.rglob("*.py"):
        if path.relative_to(ROOT).parts[0] not in ("artifacts", "simulation", "training"):
            nodes = ast.walk(ast.parse(path.read_text("utf-8")))
            texts = {node.value for node in nodes if isinstance(node, ast.Constant)}
            assert not texts & KINDS.keys(), path


def test_only_compat_and_training_reach_into_an_artifacts_folder():
    for module, wanted in imports().items():
        if module[0] not in ("artifacts", "compat", "training"):
            assert not {name[:2] for name in wanted} & {("artifacts", k) for k in KINDS}, module


def test_each_kind_has_its_guards_and_its_model():
    cards = mne_denoise.list_models()
    for name, kind in KINDS.items():
        assert all(callable(getattr(kind.guard, f)) for f in ("calibrate", "estimate", "run"))
        assert callable(kind.live_guard.process) and callable(kind.live_guard.revise)
        card = cards[kind.model]
        assert card["artifact"] == name
        assert ((card["detector"]["inputs"],) if card["detector"] else ()) == kind.feature_sets[:1]

"""Model folders are untrusted, and downloads are checked."""

import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import pytest
from helpers import pair, scaling_network, serving

from mne_denoise import DeepDenoiser
from mne_denoise.commands.main import main
from mne_denoise.zoo import card as cards
from mne_denoise.zoo import download
from mne_denoise.zoo.names import WEIGHTS, resolve
from mne_denoise.zoo.registry import lab_models

HASH = "ab" * 32
EOG_ENTRIES = json.loads((WEIGHTS / "eog/card.json").read_bytes())["files"]
EOG_FILES = 1 + len(EOG_ENTRIES)  # with the card


def edit(folder, **changes):
    path = folder / "card.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def use(model, **options):
    return DeepDenoiser(model, **options).apply(pair("eyes")[0]).get_data()


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(WEIGHTS / "eog", tmp_path / "site" / "ours")


@pytest.fixture
def server(folder, monkeypatch):
    monkeypatch.setattr("pooch.core.time.sleep", lambda _: None)
    with serving(folder.parent) as running:
        running.hash = cards.sha256((folder / "card.json").read_bytes())
        running.address = f"{running.url}/ours/card.json#sha256={running.hash}"
        yield running


@pytest.mark.parametrize(
    ("changes", "match"),
    [
        ({"format_version": 4}, "newer format.*Upgrade"),
        ({"format_version": "1"}, "damaged"),
        ({"window": 10**9}, "'window' must be"),
        ({"sfreq": float("nan")}, "'sfreq' must be"),
        ({"artifact": "base"}, "'artifact' must be"),
        ({"architecture": {"name": "..os", "options": {}}}, "'architecture' must be"),
        ({"files": {"onnx": {"name": "../model.onnx", "sha256": HASH}}}, "within the folder"),
        ({"files": {"onnx": {"name": "/model.onnx", "sha256": HASH}}}, "within the folder"),
        ({"files": EOG_ENTRIES | {"onnx": {"name": "model.onnx", "sha256": HASH}}}, "SHA-256 hash"),
        ({"window": 256}, "cannot be run"),
    ],
)
def test_bad_cards(folder, changes, match):
    edit(folder, **changes)
    with pytest.raises(ValueError, match=match):
        use(folder)


@pytest.mark.parametrize(
    ("content", "match"),
    [
        (b'{"format_version": 1', "damaged"),
        (b"[" * 10**5, "damaged"),
        (b'{"format_version": 1}', "damaged"),
        (b" " * 2**21, "too large"),
    ],
    ids=["cut", "nested", "empty", "huge"],
)
def test_unreadable_cards(folder, content, match):
    (folder / "card.json").write_bytes(content)
    with pytest.raises(ValueError, match=match):
        use(folder)


@pytest.mark.parametrize("codec", ["utf-8-sig", "utf-16"])
def test_a_card_saved_by_a_windows_editor(folder, codec):
    (folder / "card.json").write_text(
        (folder / "card.json").read_text(), encoding=codec, newline="\r\n"
    )
    assert resolve(folder)[0].card == resolve("eog")[0].card


def test_a_link_out_of_the_folder(folder, tmp_path):
    (folder / "model.onnx").rename(tmp_path / "elsewhere")
    (folder / "model.onnx").symlink_to(tmp_path / "elsewhere")
    with pytest.raises(ValueError, match="links outside"):
        use(folder)


def swap(folder, kind, content):
    files = json.loads((folder / "card.json").read_text())["files"]
    (folder / files[kind]["name"]).write_bytes(content)
    files[kind]["sha256"] = cards.sha256(content)
    edit(folder, files=files)


def test_onnx_with_external_data(folder):
    graph = scaling_network(1.0)
    onnx.external_data_helper.set_external_data(graph.graph.initializer[0], "../weights.bin")
    swap(folder, "onnx", graph.SerializeToString())
    with pytest.raises(ValueError, match="external data"):
        use(folder)


def test_nothing_is_unpickled(folder, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    swap(folder, "safetensors", pickle.dumps(Marker()))
    with pytest.raises(ValueError, match="do not fit"):
        use(folder, backend="torch")
    assert not (tmp_path / "unpickled").exists()


def test_a_download_is_cached_for_everyone(server, tmp_path):
    np.testing.assert_array_equal(use(server.address), use("eog"))
    use(server.address.replace("/card.json", ""))
    assert len(server.requests) == EOG_FILES
    cached = tmp_path / "cache" / server.hash
    assert {path.stat().st_mode & 0o777 for path in cached.iterdir()} == {
        cached.stat().st_mode & 0o666
    }


def test_a_read_only_cache_works_offline(server, tmp_path):
    resolve(server.address)
    server.shutdown()
    server.server_close()
    paths = [tmp_path / "cache", *(tmp_path / "cache").rglob("*")]
    for path in paths:
        path.chmod(0o555)
    stamps = [path.stat().st_mtime_ns for path in paths]
    np.testing.assert_array_equal(use(server.address), use("eog"))
    assert [path.stat().st_mtime_ns for path in paths] == stamps


def test_truncated_downloads_are_retried_then_refused(server, tmp_path):
    server.truncate = 3
    with pytest.raises(ConnectionError, match="truncated"):
        resolve(server.address)
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    server.truncate = 2
    assert resolve(server.address)[0].sha256 == server.hash


def test_a_wrong_hash(server):
    with pytest.raises(ValueError, match="does not have the hash"):
        resolve(server.address.replace(server.hash, HASH))


def test_an_oversized_download(server, monkeypatch):
    monkeypatch.setattr(download, "MAX_WEIGHT_BYTES", 700_000)
    with pytest.raises(ValueError, match="too large"):
        resolve(server.address)


def test_a_damaged_cache_is_mended(server):
    cached = resolve(server.address)[0].folder / "model.onnx"
    cached.write_bytes(b"broken")
    np.testing.assert_array_equal(use(server.address), use("eog"))


def test_processes_share_a_cache(server):
    command = [sys.executable, "-m", "mne_denoise", "fetch", "-q", server.address]
    processes = [subprocess.Popen(command, stdout=subprocess.DEVNULL) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert len(os.listdir(Path(os.environ["MNE_DENOISE_CACHE"], server.hash))) == EOG_FILES


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_lab_registry(server, tmp_path, monkeypatch, codec):
    text = (
        f"# Our models\n\n lab-eyes\tsha256:{server.hash.upper()}  {server.url}/ours/card.json \n"
    )
    (tmp_path / "registry.txt").write_text(text, encoding=codec, newline="\r\n")
    monkeypatch.setenv("MNE_DENOISE_REGISTRY", str(tmp_path / "registry.txt"))
    assert main(["fetch"]) == 0 and len(server.requests) == EOG_FILES
    assert resolve("lab-eyes")[0].sha256 == server.hash
    with pytest.raises(ValueError, match="Did you mean 'lab-eyes'"):
        resolve("lab-eye")


def test_a_bad_registry_line(tmp_path, monkeypatch):
    (tmp_path / "registry.txt").write_text("# Ours\nlab-eyes 1234\n")
    monkeypatch.setenv("MNE_DENOISE_REGISTRY", str(tmp_path / "registry.txt"))
    with pytest.raises(ValueError, match="Line 2"):
        lab_models()


@pytest.mark.parametrize("form", ["{} {} {}", '"{}","{}","{}"', "{};{};{};;", "{}\t{}\t{} # née"])
def test_a_registry_from_a_spreadsheet(tmp_path, monkeypatch, form):
    url = "https://example.org/a,b/card.json"
    text = "# Süß\r;;\r" + form.format("Labor-Ö", f"SHA256:{HASH}", url)
    (tmp_path / "registry.txt").write_bytes(text.encode("cp1252"))
    monkeypatch.setenv("MNE_DENOISE_REGISTRY", str(tmp_path / "registry.txt"))
    assert lab_models() == {"Labor-Ö": f"{url}#sha256={HASH}"}


def test_names_in_capitals():
    for name in ("SSRGAN", "EEGDnet"):
        assert [m.folder for m in resolve(name)] == [m.folder for m in resolve(name.lower())]


@pytest.mark.parametrize(
    "word, model", [("blink", "eog"), ("Blinks", "eog"), ("muscle", "emg"), ("hum", "line")]
)
def test_everyday_words_suggest_their_model(word, model):
    with pytest.raises(ValueError, match=f"Did you mean '{model}'"):
        resolve(word)

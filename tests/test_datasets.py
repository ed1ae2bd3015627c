import http.server
import runpy
import threading
from pathlib import Path

import pandas as pd
import pytest

import socinfluence as si
from socinfluence._io import mcfarland

DATA = Path(__file__).parents[1] / "data"


def test_the_script_makes_the_shipped_files(tmp_path):
    runpy.run_path(DATA / "make_simulated.py")["main"](tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in DATA.glob("simulated_*")}
    for path in tmp_path.iterdir():
        assert path.read_text() == (DATA / path.name).read_text()


@pytest.mark.parametrize("name", ["community", "classrooms"])
def test_the_true_model_recovers_the_true_parameters(name):
    net = getattr(si.datasets, f"simulated_{name}")()
    summary = net.influence_model(**si.datasets.true_model(name), draws=1000, seed=1).summary()
    truth = si.datasets.true_parameters(name)
    assert summary.index.equals(truth.index)
    assert ((summary["mean"] - truth).abs() < 3.5 * summary["sd"]).all()


@pytest.fixture
def served(monkeypatch, tmp_path):
    """A server on this machine in place of the real one. It answers with the last of ``contents``."""
    contents, requests = [None], []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(404 if contents[-1] is None else 200)
            self.end_headers()
            self.wfile.write(contents[-1] or b"")

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(mcfarland, "URL", f"http://127.0.0.1:{server.server_port}/file")
        monkeypatch.setenv("SOCINFLUENCE_DATA", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield contents, requests
        server.shutdown()


def test_the_published_file_gives_the_derived_tables(shared):
    folder = shared / "data/mcfarland"
    net = si.datasets.load_mcfarland(folder / mcfarland.NAME)
    expected = si.SocialNetwork.read(folder / "friendships.csv", folder / "students.csv", directed=True)
    pd.testing.assert_frame_equal(net.nodes, expected.nodes, check_dtype=False, check_index_type=False)
    assert (net.n_nodes, net.n_edges, (net.adjacency() != expected.adjacency()).nnz) == (498, 2550, 0)


def test_the_download_is_cached_and_a_damaged_cache_is_replaced(shared, served, tmp_path):
    contents, requests = served
    contents.append((shared / "data/mcfarland" / mcfarland.NAME).read_bytes())
    assert [si.datasets.load_mcfarland().n_nodes for _ in range(2)] == [498, 498]
    assert len(requests) == 1
    (tmp_path / "cache" / mcfarland.NAME).write_bytes(b"half")
    assert (si.datasets.load_mcfarland().n_nodes, len(requests)) == (498, 2)


def test_a_wrong_or_failed_download_is_not_kept(served, tmp_path):
    with pytest.raises(si.InputError, match=r"404.*pass its path"):
        si.datasets.load_mcfarland()
    served[0].append(b"something else")
    with pytest.raises(si.InputError, match="checksum"):
        si.datasets.load_mcfarland()
    assert not list(tmp_path.rglob("*.rda"))
    with pytest.raises(si.InputError, match="checksum"):
        si.datasets.load_mcfarland(DATA / "README.md")

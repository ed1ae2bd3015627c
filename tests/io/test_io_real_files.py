import networkx as nx
import numpy as np
import pandas as pd
import pytest
from io_helpers import arcs, read

import socinfluence as si

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(autouse=True)
def _in_data(shared, monkeypatch):
    monkeypatch.chdir(shared / "data")


def size(net):
    return net.n_nodes, net.n_edges, net.directed


def test_s50_is_the_same_in_three_formats():
    nets = [
        si.SocialNetwork.read(f"s50/{name}", "s50/pupils.csv", directed=directed)
        for name, directed in (("s50_d1.net", None), ("s50-network1.dat", None), ("friendships.csv", True))
    ]
    for net in nets:
        assert size(net) == (50, 113, True)
        assert (net.adjacency().toarray() == np.loadtxt("s50/s50-network1.dat")).all()
    waves = si.SocialNetwork.read("s50/s50_d1.net", "s50/s50-alcohol.dat").nodes
    assert waves.s50_alcohol_1.tolist() == nets[0].nodes.alcohol.tolist()


def test_galesburg_project():
    path = "pajek_galesburg/Galesburg2.paj"
    with pytest.raises(si.InputError, match=r"Galesburg_friends.*Galesburg_discussion.*relation="):
        si.SocialNetwork.read(path)
    friends, talks = (
        si.SocialNetwork.read(path, relation=name) for name in ("Galesburg_friends", "discussion")
    )
    assert (size(friends), size(talks)) == ((31, 78, True), (31, 82, True))
    adoption = friends.nodes.Galesburg_adoptiontime
    assert (adoption.max(), adoption.hasnans) == (18, True)


def test_korea_partitions():
    files = [f"pajek_korea/Korea1_{name}.clu" for name in ("adopters", "members")]
    net = si.SocialNetwork.read("pajek_korea/Korea1.net", files)
    assert (net.n_nodes, net.directed, net.nodes.index[0]) == (39, False, "v25")
    assert net.nodes.to_numpy().T.tolist() == [np.loadtxt(file, skiprows=1).tolist() for file in files]


def test_padgett():
    net = si.SocialNetwork.read("ucinet_dl/PADGETT.DAT", "ucinet_dl/PADGW.DAT", relation="PADGM")
    assert size(net) == (16, 20, False)
    assert net.nodes.loc["MEDICI", "WEALTH"] == 103
    assert list(net.nodes) == ["WEALTH", "#PRIORS", "#TIES"]
    expected = {(a[:9].upper(), b[:9].upper()) for a, b in nx.florentine_families_graph().to_directed().edges}
    assert set(arcs(net)) == expected


def test_knecht_missing_codes():
    ties, nodes = "knecht_klas12b/klas12b-net-2.dat", "knecht_klas12b/klas12b-delinquency.dat"
    with pytest.warns(si.DataWarning, match=r"missing_values=\[9\]"):
        si.SocialNetwork.read(ties)
    with pytest.warns(si.DataWarning, match="25 missing cells.*1 self-tie"):
        net = si.SocialNetwork.read(ties, nodes, missing_values={"ties": [9, 10], "nodes": 0})
    assert (net.adjacency().toarray() == (np.loadtxt(ties) == 1) & ~np.eye(26, dtype=bool)).all()
    assert (net.nodes.isna().to_numpy() == (np.loadtxt(nodes) == 0)).all()


def test_polblogs():
    with pytest.warns(si.DataWarning, match="3 self-ties; merged 65 repeated ties") as caught:
        net = si.SocialNetwork.read("gml_polblogs/polblogs.gml")
    assert (len(caught), size(net)) == (1, (1490, 19022, True))
    assert "266 isolates" in repr(net)


def test_voson():
    path = "graphml_voson/enviroActivistWebsites_2006.graphml"
    net, expected = si.SocialNetwork.read(path), nx.read_graphml(path)
    assert net.n_nodes == 161
    assert net.nodes["name"].to_dict() == dict(expected.nodes(data="name"))
    assert set(arcs(net)) == set(expected.edges())


def test_primary_school():
    path = "gexf_primary_school/sp_data_school_day_1_g.gexf"
    with pytest.warns(si.DataWarning, match="'duration', 'count'"):
        net = si.SocialNetwork.read(path)
    assert (size(net), list(net.nodes)) == ((236, 5899, False), ["classname", "gender"])
    expected = nx.to_numpy_array(nx.read_gexf(path), weight="duration")
    assert (si.SocialNetwork.read(path, weight="duration").adjacency().toarray() == expected).all()


def test_twitch():
    files = "twitch_tw/ZHTW_edges.csv", "twitch_tw/ZHTW_target.csv"
    with pytest.raises(si.InputError, match="id='new_id'"):
        si.SocialNetwork.read(*files, directed=False)
    net = si.SocialNetwork.read(*files, directed=False, id="new_id")
    assert size(net) == (2772, 63462, False)
    pd.testing.assert_frame_equal(net.nodes, pd.read_csv(files[1], index_col="new_id"))


@pytest.mark.parametrize(
    ("encoding", "sep", "decimal", "title", "upper", "end"),
    [
        ("utf-8", ",", ".", "", False, "\n"),
        ("utf-8-sig", ";", ",", "Élèves 1996\n\n", True, "\r\n"),
        ("utf-16", "\t", ",", "Students\n", False, "\r\n"),
        ("utf-16-be", "\t", ".", "", True, "\r"),
        ("cp1252", ";", ",", "Students;;\n;;\n", False, "\r\n"),
    ],
)
def test_classroom_as_spreadsheets_save_it(encoding, sep, decimal, title, upper, end):
    frames = [pd.read_csv(f"mcfarland/{name}.csv") for name in ("friendships", "students")]
    frames[1]["imp"] /= 4
    expected = si.SocialNetwork.from_edges(*frames, directed=True)
    texts = [
        frame.rename(columns=str.upper if upper else str).to_csv(
            index=False, sep=sep, decimal=decimal, lineterminator="\n"
        )
        for frame in frames
    ]
    net = read(*((title + text).replace("\n", end).encode(encoding) for text in texts), directed=True)
    assert size(net) == (498, 2550, True)
    assert arcs(net) == arcs(expected)
    pd.testing.assert_frame_equal(net.nodes.rename(columns=str.lower), expected.nodes)

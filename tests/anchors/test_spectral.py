import networkx
import numpy as np
import pytest
from scipy import sparse

from gccp.anchors import graph, spectral, spectral_literal, spectral_released
from gccp.anchors.spectral import Spectral, fiedler_vector
from gccp.anchors.spectral_literal import SpectralLiteral
from gccp.anchors.spectral_released import SpectralReleased
from gccp.data.sources.local import LocalDataset
from gccp.errors import GccpError


def weights_of(shape, nodes=None):
    return sparse.csr_matrix(
        networkx.to_numpy_array(shape, nodes or sorted(shape)) + np.eye(len(shape))
    )


def test_affinity_by_hand():
    # Of 3 sentences, "fish" is in two: idf = ln(4/3) + 1, and ln(4/2) + 1 for the other words.
    common, rare = np.log(4 / 3) + 1, np.log(2) + 1
    cosine = common**2 / (common**2 + rare**2)
    sentences = ["the red fish", "the blue fish", "it is so"]
    expected = [[1, cosine, 0], [cosine, 1, 0], [0, 0, 1]]
    assert graph.affinity(sentences, 0.2).toarray() == pytest.approx(np.array(expected))
    assert graph.affinity(sentences, 0.4).toarray() == pytest.approx(np.eye(3))
    # Eq. 5 keeps a cosine that equals theta.
    assert graph.affinity(["red fish", "fish red"], 1).toarray() == pytest.approx(np.ones((2, 2)))


@pytest.mark.parametrize("count", [40, 400], ids=["dense", "sparse"])
def test_the_fiedler_vector_matches_networkx(count):
    shape = networkx.connected_watts_strogatz_graph(count, 4, 0.3, seed=1)
    looped = networkx.from_scipy_sparse_array(weights_of(shape))
    expected = np.linalg.eigh(networkx.normalized_laplacian_matrix(looped).toarray())[1][:, 1]
    assert fiedler_vector(weights_of(shape)) == pytest.approx(
        expected * np.sign(expected[0]), abs=1e-7
    )


@pytest.mark.parametrize(
    "shape", [networkx.cycle_graph(60), networkx.star_graph(60), networkx.complete_graph(60)]
)
def test_a_repeated_eigenvalue_gives_one_vector_whatever_the_solver(shape, monkeypatch):
    dense = fiedler_vector(weights_of(shape))
    monkeypatch.setattr(spectral, "DENSE_UP_TO", 0)
    assert fiedler_vector(weights_of(shape)) == pytest.approx(dense, abs=1e-7)


def test_in_a_complete_graph_the_vector_is_the_probe_less_its_mean():
    # cos 1, cos 4, cos 9 and cos 16 have the mean -.4955.
    centred = np.array([0.5403, -0.6536, -0.9111, -0.9577]) + 0.4955
    vector = fiedler_vector(weights_of(networkx.complete_graph(4)))
    assert vector == pytest.approx(centred / np.linalg.norm(centred), abs=1e-4)


def test_what_fits_in_z_sentences_is_not_cut():
    passages = ["Yeast raises dough.", "Planets orbit stars.", "Yeast raises bread."]
    assert Spectral(z=3).summarise(passages) == " ".join(passages)
    assert Spectral(z=4).choose(weights_of(networkx.path_graph(4))) == [0, 1, 2, 3]


def test_the_larger_side_of_the_largest_component_is_chosen():
    shape = networkx.disjoint_union_all([networkx.complete_graph(size) for size in (2, 3, 5, 1)])
    shape.add_edge(4, 5)
    assert Spectral(z=3).choose(weights_of(shape)) == [5, 6, 7, 8, 9]


def test_ties_go_to_the_earlier_sentence_and_the_cut_joins_them():
    twins = networkx.disjoint_union(networkx.path_graph(5), networkx.path_graph(5))
    assert Spectral(z=2).choose(weights_of(twins)) == [0, 1, 2]


def test_on_a_connected_graph_the_literal_anchor_is_the_same():
    shape = networkx.disjoint_union(networkx.complete_graph(3), networkx.complete_graph(5))
    shape.add_edge(2, 3)
    assert SpectralLiteral(z=3).choose(weights_of(shape)) == [3, 4, 5, 6, 7]


@pytest.mark.parametrize(
    ("vector", "chosen"),
    [([1, -1, -1], [1, 2]), ([-1, 1, 1], [1, 2]), ([1, -1], [0]), ([0, 1, -1], [0, 1])],
)
def test_the_literal_anchor_takes_the_larger_side_and_else_the_positive(
    monkeypatch, vector, chosen
):
    monkeypatch.setattr(spectral_literal, "second_eigenvector", lambda _: np.array(vector))
    assert SpectralLiteral().choose(None) == chosen


def test_the_released_anchor_keeps_each_documents_opening():
    long = "Word " * 29 + "end."
    short = "It is short."
    passage = f"{long} {long.replace('Word', 'Verb')} {short}"
    assert SpectralReleased().summarise([passage]) == f"{long} {short}"


@pytest.mark.parametrize(
    ("lengths", "kept"),
    [
        ([150, 150, 20], [150, 20]),
        ([130, 70, 20], [130, 70]),
        ([128, 100], [128]),
        ([127, 100], [127, 100]),
    ],
)
def test_the_released_anchor_keeps_200_characters_or_at_least_128(lengths, kept):
    sentences = [f"Line {n} has ".ljust(length - 1, "x") + "." for n, length in enumerate(lengths)]
    assert list(map(len, SpectralReleased().sentences([" ".join(sentences)]))) == kept


@pytest.mark.parametrize(
    ("vector", "chosen"),
    [
        ([0.9, 0.1, 0.2, -0.7], [0, 3]),
        ([-0.9, -0.1, -0.2, 0.7], [1, 2]),  # with more negative entries, the smallest
        ([0.5, -0.3, 0.1, -0.9], [3, 0]),
        ([0, 0.5, -0.9], [2, 1]),
        ([0, 0.5, -0.3, -0.9], [0, 2]),
    ],
)
def test_the_released_anchor_picks_by_magnitude(monkeypatch, vector, chosen):
    monkeypatch.setattr(spectral_released, "second_eigenvector", lambda _: np.array(vector))
    assert SpectralReleased(z=2).choose(None) == chosen


def test_m_and_z_bound_the_anchor():
    passages = [f"Alpha{n} beta{n} gamma{n}." for n in range(9)]
    assert Spectral(m=2).summarise(passages) == " ".join(passages[:2])
    assert Spectral(z=3).summarise(passages) == " ".join(passages[:3])


def test_real_anchors_do_not_depend_on_rounding(real_data, monkeypatch):
    lists = [
        [c.text for c in query.candidates]
        for query in LocalDataset(real_data / "dl19").load().queries
    ]
    expected = [Spectral().summarise(passages) for passages in lists]
    solve, random = np.linalg.eigh, np.random.default_rng(0)
    monkeypatch.setattr(np.linalg, "eigh", lambda m: solve(m + random.normal(0, 1e-14, m.shape)))
    assert [Spectral().summarise(passages) for passages in lists] == expected


def test_a_graph_past_the_limits_is_refused(monkeypatch):
    with pytest.raises(GccpError, match=r"30,001 sentences.*lower m"):
        graph.affinity(["a b c"] * 30_001, 0.2)
    monkeypatch.setattr(graph, "MAX_EDGES", 99)
    with pytest.raises(GccpError, match="too many edges"):
        graph.affinity(["red fish"] * 10, 0.2)


@pytest.mark.parametrize(("theta", "expected"), [(0.2, 1), (0.3, 4)])
def test_theta_decides_which_sentences_are_joined(theta, expected):
    # Of 6 sentences, a word in one has the idf a = ln(7/2) + 1, and a word in two b = ln(7/3) + 1.
    # The three fish are a chain with cosines of b² / sqrt((2a² + b²)(a² + 2b²)) = .269, and the two
    # yeasts have 2b² / (a² + 2b²) = .574. So at .3 the pair is the largest component.
    passages = [
        "Planets orbit distant stars.",
        "Salmon swim upstream.",
        "Trout swim downstream.",
        "Trout hunt insects.",
        "Yeast raises dough.",
        "Yeast raises bread.",
    ]
    cosines = graph.affinity(passages, 0).toarray()
    assert [cosines[1, 2], cosines[2, 3], cosines[4, 5]] == pytest.approx(
        [0.269, 0.269, 0.574], abs=1e-3
    )
    assert Spectral(z=1, theta=theta).summarise(passages) == passages[expected]

"""The compiled product against scipy's."""

import numpy as np
import pytest
from scipy import sparse

from benchmarks import bandwidth
from ctmc.chain import MarkovChain
from ctmc.kernels import sliced_ellpack
from ctmc.kernels.sliced_ellpack import SlicedMatrix
from ctmc.kernels.slices import diagonals


def random_matrix(size):
    random = np.random.default_rng(size)
    rates = sparse.random_array((size, size), density=min(4 / size, 0.5), format="csr", random_state=random)
    return rates, random.random(size), random.random(size)


@pytest.mark.parametrize("size", [1, 7, 1001, 60_002])
def test_products_and_their_trace(size):
    rates, diagonal, vector = random_matrix(size)
    watched = np.arange(0, size, 3)
    result, trace = SlicedMatrix(rates, 3.0, diagonal).advance(vector, 9, watched, 0.0)
    for row in trace:
        np.testing.assert_allclose(row, vector[watched], rtol=1e-13)
        vector = rates @ vector / 3 + diagonal * vector
    np.testing.assert_allclose(result, vector, rtol=1e-13)


def test_the_trace_can_be_summed_on_the_way():
    rates, diagonal, vector = random_matrix(60_002)
    watched, weights, truth = np.arange(1, 60_002, 2), np.arange(9.0), 0
    _, (found,) = SlicedMatrix(rates, 3.0, diagonal).advance(vector, 9, watched, 0.0, weights)
    for weight in weights:
        truth, vector = truth + weight * vector[watched], rates @ vector / 3 + diagonal * vector
    np.testing.assert_allclose(found, truth, rtol=1e-13)


def grid(*sides):
    """A product of birth-death chains whose rates depend on the level, so the values repeat only in part."""
    rates = sparse.csr_array((1, 1))
    for side in sides:
        rates = sparse.kronsum(
            rates, sparse.diags_array([np.arange(1.0, side), 2], offsets=[-1, 1], shape=(side, side))
        )
    return sparse.csr_array(rates)


@pytest.mark.parametrize("sides", [(9,), (7, 13), (3, 50, 5), (17, 31, 101)])
def test_diagonal_storage_holds_the_matrix_exactly(sides):
    rates = grid(*sides)
    size = rates.shape[0]
    assert diagonals(rates, 1.0) is not None
    # Small integers make every sum exact.
    diagonal, truth = np.random.default_rng(size).integers(0, 9, (2, size)).astype(float)
    found, _ = SlicedMatrix(rates, 0.5, diagonal).advance(truth, 4, np.arange(0), 0.0)
    for _ in range(4):
        truth = 2 * rates @ truth + diagonal * truth
    assert np.array_equal(found, truth)


def test_diagonal_storage_declines_scattered_entries_and_values_that_never_repeat():
    assert diagonals(random_matrix(1001)[0], 1.0) is None
    # Each row uses every other diagonal, so a slice has twice the groups of ELLPACK, which is not too many.
    rows = np.arange(800, dtype=np.int32)
    rates = sparse.csr_array((np.ones(800), (rows, (rows + 1 + rows % 2 * 4) % 800)))
    assert diagonals(rates, 1.0) is not None
    rates.data += rows
    assert diagonals(rates, 1.0) is None


def test_more_threads_than_cores_give_the_same_bits(monkeypatch):
    rates, diagonal, vector = random_matrix(40_000)
    results = []
    for threads in 1, 8:
        monkeypatch.setattr(sliced_ellpack, "thread_count", lambda threads=threads: threads)
        results.append(SlicedMatrix(rates, 4.0, diagonal).advance(vector, 200, np.arange(0), 0.0)[0])
    assert np.array_equal(*results)


def test_the_benchmark_counts_the_matrix_and_both_vectors(monkeypatch):
    monkeypatch.setattr(bandwidth, "_TRIAD_ENTRIES", 1024)
    monkeypatch.setattr(bandwidth, "_BYTES_PER_TIMING", 1)
    # A cycle has one group in each slice and one more where it closes, and four kinds of them with that of 0.
    measured = bandwidth.measure(MarkovChain.from_matrix(np.roll(np.eye(400), 1, axis=1)), repeats=1)
    assert measured.product_bytes == 51 * 8 + 4 * 64 + 3 * 400 * 8 + 51 * 4


def test_tiny_entries_are_flushed():
    matrix = SlicedMatrix(sparse.csr_array((2, 2)), 1.0, np.array([0.5, 0.25]))
    assert matrix.advance(np.ones(2), 2, np.arange(0), 0.1)[0].tolist() == [0.25, 0]


@pytest.mark.parametrize("size", [5, 60_001])
def test_the_recurrence_matches_plain_products(size):
    random = np.random.default_rng(size)
    ends = random.integers(0, size, (2, 4 * size), dtype=np.int32)
    rates = sparse.csr_array((random.random(4 * size), tuple(ends)), shape=(size, size))
    diagonal, start, forcing, inverse = random.uniform(-1, 1, (4, size))
    numbers, watched = random.uniform(-2, 2, (8, 3)), np.array([0, size - 1])
    matrix = SlicedMatrix(rates, 3.0, diagonal)
    expansion = matrix.expansion(start, forcing, abs(inverse))
    batches = [matrix.expand(expansion, part, watched) for part in np.split(numbers, 2)]

    plain = [0 * start, start]
    for _, push, multiple in numbers:
        plain.append(multiple * (rates @ plain[-1] / 3 + diagonal * plain[-1] + push * forcing) - plain[-2])
    added = np.array(plain[1:-1])
    sizes, trace = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    assert np.allclose(matrix.total(expansion), numbers[:, 0] @ added, rtol=1e-9, atol=1e-9)
    assert np.allclose(trace, added[:, watched], rtol=1e-9, atol=1e-9)
    assert np.allclose(sizes, abs(np.array(plain[2:]) * inverse).max(axis=1), rtol=1e-9, atol=0)


@pytest.mark.parametrize("offsets", [[1], [-3], [-2, 7]])
@pytest.mark.parametrize("start", [0, 501, 1002])
def test_rows_out_of_reach_are_skipped_and_nothing_else(offsets, start):
    size, watched = 1003, np.array([0, 480, 501, 530, 1002])
    rates = sparse.diags_array([0.25] * len(offsets), offsets=offsets, shape=(size, size), format="csr")
    matrix, whole = SlicedMatrix(rates, 1.0, np.full(size, 0.5)), rates + sparse.eye_array(size) / 2
    matrix.advance(np.ones(size), 3, watched, 0.0)  # What this leaves behind must not count.
    found = truth = 1.0 * (np.arange(size) == start)
    for steps in (5, 1, 8):
        found, trace = matrix.advance(found, steps, watched, 0.0)
        for step in range(steps):
            assert np.array_equal(trace[step], truth[watched])
            truth = whole @ truth
        assert np.array_equal(found, truth)
        assert matrix.active_share < 0.15

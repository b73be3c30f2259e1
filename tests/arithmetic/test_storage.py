import numpy as np
import pytest
from scipy import sparse

from certify.arithmetic import exact, storage, upward

X = np.array([[0, 2.0, 0, 0], [0, 0, 0, 0], [3, 0, 0, np.inf]])
Y = np.array([[1, 5.0, 0, 0], [0, 0, 7, 0], [0, 0, 0, 0]])


@pytest.fixture(autouse=True)
def always_sparse(monkeypatch):
    monkeypatch.setattr(storage, "SPARSE_FROM", 1)
    monkeypatch.setattr(storage, "SPARSE_SHARE", 1)


def test_sparse_matrices_have_the_entries_that_numpy_gives():
    x, y, changed = storage.compact(X), storage.compact(Y), X.copy()
    changed[0, 1], changed[1, 0] = 0, 9
    for found, expected in (
        (x.T, X.T),
        (x[1:], X[1:]),
        (x[[2, 0]], X[[2, 0]]),
        (storage.part(x, np.array([2, 0]), np.array([3, 1])), X[np.ix_([2, 0], [3, 1])]),
        (storage.entrywise(np.subtract, x, y), X - Y),
        (storage.updated(x, {(0, 1): 0, (1, 0): 9}), changed),
        (storage.block([[x, Y], [y, x]]), np.block([[X, Y], [Y, X]])),
        (storage.product(np.matmul, Y.T, Y), Y.T @ Y),
        (storage.compact(exact.of_doubles(Y)).T, exact.of_doubles(Y.T)),
    ):
        assert isinstance(found, storage.Sparse) and np.array_equal(storage.dense(found), expected)
    assert (x[2, 0], x[1, 1], x[-1].tolist()) == (3, 0, [3, 0, 0, np.inf])
    assert storage.row_counts(x).tolist() == [1, 0, 2]


def test_entries_that_are_left_out_cannot_be_overlooked():
    with pytest.raises(ValueError, match="keep zeros"):
        storage.entrywise(lambda x: x <= 1, storage.compact(X))
    with pytest.raises(TypeError):
        np.isfinite(storage.compact(X))
    assert list(upward.not_at_most(storage.compact(X), storage.compact(Y))) == [(2, 0), (2, 3)]


def test_sparse_products_round_up():
    found = upward.product(storage.compact(X), np.array([1.0, 5e-324, 1, 0]))
    assert found[0] >= 1e-323 and found[1] == 0 and 3 <= found[2] < 3.001
    assert upward.product(storage.compact(X), np.array([0, 0, np.inf, 1])).tolist() == [0, 0, np.inf]


def test_repeated_entries_add_up_as_in_scipys_dense_form():
    assembled = sparse.coo_array(([0.1, 0.2, 0.3], ([0, 0, 0], [1, 1, 1])), shape=(2, 2))
    edited = sparse.csr_array([[1.0, 2.0], [0, 0]])
    assert edited.has_canonical_format
    edited.indices[0] = 1  # SciPy still believes that nothing repeats
    for matrix, total in (assembled, (0.1 + 0.2) + 0.3), (edited, 3), (sparse.csr_array((2, 2)), 0):
        found = storage.dense(storage.of_scipy(matrix))
        assert found.tolist() == matrix.toarray().tolist() == [[0, total], [0, 0]]

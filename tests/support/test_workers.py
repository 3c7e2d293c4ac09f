from threadpoolctl import threadpool_info, threadpool_limits

from mne_nystrom.support.workers import Workers


def blas_threads():
    return [p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"]


def test_overlapping_stages_give_blas_its_threads_back():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first, second = (Workers(1).map(abs, [-1, -2], "") for _ in "ab")
        assert (next(first), next(second), list(first)) == (1, 1, [2])
        assert set(blas_threads()) <= {1}
        assert list(second) == [2]
        assert blas_threads() == before

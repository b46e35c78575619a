import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sosbundle as sb
from sosbundle.runtime import memory
from sosbundle.runtime.threads import blas_threads


def thread_counts():
    return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]


@pytest.mark.parametrize(
    "file", ["job/memory.max", "job/step/memory.max", "memory/job/memory.limit_in_bytes"]
)
def test_the_limit_of_a_container_or_a_batch_job_counts(tmp_path, monkeypatch, file):
    (tmp_path / "membership").write_text("0::/job/step\n")
    (tmp_path / "memory.max").write_text("max\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f"{2**27}\n")
    monkeypatch.setattr(memory, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(memory, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    with pytest.raises(sb.TooLargeError, match=r"side 1,891, would need about \d+ MiB"):
        sb.minimize_on_sphere(sb.gallery.rosenbrock(60))


def test_small_solves_take_one_thread_and_give_the_rest_back():
    before = thread_counts()
    with blas_threads(10):
        assert set(thread_counts()) == {1}
    assert thread_counts() == before


def test_large_solves_take_no_more_threads_than_the_user_allows():
    with threadpool_limits(1), blas_threads(5000):
        assert set(thread_counts()) == {1}

"""A worker that is killed midway, on this machine or on a Dask cluster, costs nobody a mark."""

import multiprocessing
import os
import shutil
import signal
from dataclasses import replace

import pytest
from support.grading import NAME, SANDBOX, grade, hand_in, new_term, paper, scores

from autograder.grading import batch, store
from autograder.grading.kit import Kit
from autograder.sandbox.kernel import Isolation

KINDS = {"ann": "right", "bob": "half", "cat": "blank"}
SCORES = {"ann": "7", "bob": "1", "cat": "0"}


@pytest.fixture
def graded_with_a_death(tmp_path, monkeypatch):
    def run(victims, *words):
        keep, killed = store.keep, []

        def kill_then_keep(*args):
            if not killed:
                killed.extend(victims())
                os.kill(killed[0], signal.SIGKILL)
            return keep(*args)

        monkeypatch.setattr(store, "keep", kill_then_keep)
        monkeypatch.setattr(batch, "warm_up", lambda kit: kit)
        term = new_term(tmp_path)
        grade(term, hand_in(tmp_path / "in", **{s: paper(k) for s, k in KINDS.items()}), *words)
        assert killed
        return scores(term)

    return run


def test_on_this_machine(graded_with_a_death):
    def workers():
        return [child.pid for child in multiprocessing.active_children()]

    assert graded_with_a_death(workers, "--jobs", 2) == SCORES


def test_on_a_cluster(graded_with_a_death):
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, silence_logs=50, **options) as cluster:
        # Its only worker, with all that it holds. The cluster starts another.
        workers = [nanny.pid for nanny in cluster.workers.values()]
        address = cluster.scheduler_address
        assert graded_with_a_death(lambda: workers, "--scheduler", address) == SCORES


def test_a_cluster_with_no_workers_says_so(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(batch, "warm_up", lambda kit: kit)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=0, **options) as cluster:
        words = "--scheduler", cluster.scheduler_address, "--wait", 2
        said = grade(new_term(tmp_path), hand_in(tmp_path / "in", ann=paper()), *words, status=1)
    assert "Waiting for up to 2 s" in said
    assert "has no workers: start some" in said


def test_a_worker_needs_no_term_folder(tmp_path):
    term = new_term(tmp_path)
    kit = Kit.pack(term, NAME, Isolation(SANDBOX))
    shutil.rmtree(term.root)
    elsewhere = replace(kit, term=replace(term, seed=12345))
    assert elsewhere.assignment().points == 7
    assert not elsewhere.assignment().folder.is_relative_to(tmp_path)

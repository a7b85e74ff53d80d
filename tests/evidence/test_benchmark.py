import sys
from dataclasses import replace

import pytest

from saeflow.evidence.speed.command import against_aim, rows_of
from saeflow.evidence.speed.job import Peer
from saeflow.evidence.speed.jobs import JOBS
from saeflow.evidence.speed.measuring import Bench, Repeats


@pytest.mark.r("metafor")
@pytest.mark.slow
def test_both_sides_are_repeated_alike_and_compared():
    right = Peer("metafor", "metafor_fay_herriot")
    peers = (right, replace(right, options={"method": "fh"}), Peer("absent", "none"))
    job, bench = (
        replace(JOBS["districts"], size=30, peers=peers),
        Bench(Repeats(2), 1, sys.executable),
    )
    ours, same, other, absent = rows_of(job, bench)
    assert ours["rounds"] == same["rounds"] == 2
    assert all(row["first"] > row["seconds"] > 0 for row in (ours, same))
    assert same["agrees"] and not other["agrees"] and absent == {"side": "absent: not run"}


def test_an_aim_is_judged_against_a_job_that_ran_before():
    names = list(JOBS)
    assert all(
        names.index(job.times) < names.index(name) for name, job in JOBS.items() if job.times
    )
    job = JOBS["spatial_bayes"]
    assert [against_aim(job, each, {"sar": 2})["met"] for each in (29, 31)] == [True, False]

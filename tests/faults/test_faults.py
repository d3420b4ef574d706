"""A sample of the sweep in benchmarks/faults.py."""

from pathlib import Path

import pytest

from tests.faults.night import PHASES
from tests.faults.trials import Trials
from tests.support import deliver, value

SAMPLE = {
    "duckdb": [
        ("kill", "migration"),
        ("kill", "publishing"),
        ("kill", "inbox move"),
        ("full_disk", "versioning"),
    ],
    "postgres": [("kill", "release"), ("lost_connection", "versioning")],
}


@pytest.fixture(scope="module", params=SAMPLE)
def sample(request, tmp_path_factory):
    server = request.getfixturevalue("postgres") if request.param == "postgres" else None
    return Trials(tmp_path_factory.mktemp("faults"), server), SAMPLE[request.param]


def test_a_fault_leaves_a_whole_release_and_the_next_night_finishes_it(sample):
    trials, faults = sample
    for fault, phase in faults:
        stopped, _ = getattr(trials, fault)(PHASES.index(phase))
        assert stopped, (fault, phase)


def test_a_file_that_lost_does_not_win_after_the_inbox_was_half_cleared(house, monkeypatch):
    header, unlink = "population,sex,year,age,deaths\n", Path.unlink

    def dying(path, **options):
        if path.name == "coarse.csv":
            raise KeyboardInterrupt
        unlink(path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "unlink", dying)
        with pytest.raises(KeyboardInterrupt):
            deliver(
                house,
                {
                    "a.csv": header + "A,male,2000,0,5\nA,male,2000,1,6\n",
                    "coarse.csv": header + "A,male,2000,0-1,9\n",
                },
            )
    assert house.status().inbox == ("coarse.csv",)
    assert house.refresh().release is None
    assert (house.status().inbox, value(house, "SELECT sum(deaths) FROM latest.deaths")) == ((), 11)

"""A sample of the sweep in benchmarks/faults.py."""

import pytest

from tests.faults.night import PHASES
from tests.faults.trials import Trials

SAMPLE = {
    "duckdb": [
        ("kill", "migration"),
        ("kill", "publishing"),
        ("kill", "inbox move"),
        ("full_disk", "publishing"),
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

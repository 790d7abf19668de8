import pytest

from tests.firmware.fuzzing import TARGETS, fuzz


@pytest.mark.parametrize("name", TARGETS)
def test_mutants_break_no_promise_and_read_alike_in_both_interpreters(micropython, name, soak):
    job = {"name": name, "seed": 1, "count": 150_000 if soak else 600}
    assert micropython.run("fuzz.py", **job).events == [[fuzz(**job)]]


@pytest.mark.parametrize("name", ["nmea", "frames", "log", "mqtt"])
def test_the_samples_get_through_their_parsers(name):
    target, samples = TARGETS[name]
    assert all(any(target(sample)) for sample in samples)

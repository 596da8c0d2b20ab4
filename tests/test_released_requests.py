"""Random requests get the answers that the release gave. `-k learnt` picks a family."""

import pytest

from tests.released.random_requests import NAMES, answer, differing_fields, read_record

RECORDED = read_record()
STABLE = [name for name in NAMES if RECORDED.get(name)]


@pytest.mark.parametrize("name", STABLE)
def test_a_random_request_gets_the_released_answer(name):
    recorded = RECORDED[name]
    found = answer(name, may_refuse="raises" in recorded)
    lines = [
        f"{field}:\n  released {recorded[field]}\n  now      {found.get(field, 'absent')}"
        for field in differing_fields(found, recorded)
    ]
    if lines:
        pytest.fail("\n".join([f"{name} differs from the release in", *lines]), pytrace=False)


def test_every_request_has_a_record():
    assert list(RECORDED) == NAMES


def test_the_comparison_names_the_fields_that_changed():
    recorded = {"indices": [[2, 3]], "mse": [1.0], "logdet": [2.0], "cost": None}
    found = {"indices": [[2, 4]], "mse": [1.00001], "logdet": [2.00000001]}
    assert differing_fields(found, recorded) == ["indices", "mse", "cost"]

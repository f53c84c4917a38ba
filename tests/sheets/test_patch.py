"""Spreadsheets as changes to a shop that exists."""

from flowmend import sheets
from tests.sheets.files import csv_files

CURRENT = {
    "time_unit": "hour",
    "stages": [{"id": "cut"}],
    "machines": [{"id": "cut-1", "stage": "cut", "factory": "north"}],
    "jobs": [{"id": "A", "times": {"cut-1": 1}}],
}


def test_times_are_read_in_the_shops_unit_and_for_its_machines():
    patch = sheets.read_patch(csv_files(jobs="job,cut\nA,90 min"), CURRENT)
    assert patch.shop == {"jobs": [{"id": "A", "times": {"cut-1": 1.5}}]}


def test_json_is_taken_as_it_is():
    patch = sheets.read_patch([("", b'{"jobs": [{"id": "A", "due": null}]}')], CURRENT)
    assert patch.shop == {"jobs": [{"id": "A", "due": None}]}

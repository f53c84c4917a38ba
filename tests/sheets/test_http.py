"""Spreadsheets through a running service."""

import io
import uuid
from urllib.parse import quote

import httpx
import openpyxl
import pytest

from tests.sheets.files import PLANT, csv_files


@pytest.fixture
def http(service_url):
    with httpx.Client(base_url=service_url, params={"iterations": 1}, timeout=60) as client:
        yield client


@pytest.fixture
def shop():
    return f"/v1/shops/{uuid.uuid4().hex}"


@pytest.mark.parametrize("format", ["xlsx", "csv"])
def test_the_template_can_be_sent_back_as_it_is(http, shop, format):
    template = http.get("/v1/template", params={"format": format})
    assert "attachment" in template.headers["content-disposition"]
    reply = http.put(shop, content=template.content)
    assert reply.status_code == 201, reply.text
    assert (len(reply.json()["operations"]), reply.json()["warnings"]) == (17, [])
    assert reply.json()["live"]


def test_a_form_of_csv_files_takes_its_options_from_the_query(http, shop):
    orders = "Nr;cut;weld;Kunde\nMüller;1.200;2;x\n".encode("cp1252")
    files = [("file", file) for file in csv_files(**PLANT, jobs=orders)]
    refused = http.put(shop, files=files)
    assert refused.status_code == 422
    assert refused.json()["errors"][0]["field"] == "jobs.csv, row 2, column A"
    assert http.get(shop).status_code == 404

    options = {"map": "Nr=job", "encoding": "cp1252", "decimal": "comma", "set": "time_unit=second"}
    reply = http.put(shop, files=files, params=options).json()
    assert (reply["time_unit"], reply["objective"]["makespan"], reply["jobs"][0]["id"]) == ("second", 1202, "Müller")
    assert reply["warnings"] == ["jobs.csv, row 1, column D: the column 'Kunde' was ignored"]


def test_one_csv_file_is_enough_with_its_stages(http, shop):
    reply = http.put(shop, content="job,cut\nA,5\nB,5\n", params={"stages": "cut:2"})
    assert reply.json()["objective"]["makespan"] == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_may_come_from_windows_with_quoted_numbers(http, shop, encoding):
    body = """{"stages": [{"id": "cut"}], "machines": [{"id": "m", "stage": "cut", "factory": "f"}],
        "jobs": [{"id": "007", "times": {"m": "10.5"}}]}"""
    assert http.put(shop, content=body.encode(encoding)).json()["jobs"][0]["end"] == 10.5
    event = '{"type": "breakdown", "machine": "m", "at": "1", "duration": "2"}'
    assert http.post(f"{shop}/events", content=event.encode(encoding)).json()["jobs"][0]["end"] == 12.5


@pytest.mark.parametrize(
    ("content_type", "body"),
    [
        ("multipart/form-data", b"x"),
        ("multipart/form-data; boundary=b", b"not a form"),
        ("multipart/form-data; boundary=b", b'--b\r\nContent-Disposition: form-data; name="map"\r\n\r\nx\r\n--b--\r\n'),
        ("multipart/form-data; boundary=b", b"--b--\r\n"),
        ("application/json", b'"README.md"'),
        ("text/csv", b""),
    ],
)
def test_a_body_that_is_no_shop_gets_a_problem_document(http, shop, content_type, body):
    reply = http.put(shop, content=body, headers={"Content-Type": content_type})
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")


def test_a_schedule_downloads_under_the_shops_name_whatever_that_is(http):
    name = f'厂 "{uuid.uuid4().hex}";'
    shop = f"/v1/shops/{quote(name)}"
    http.put(shop, content="job,cut\n=1+1,5\n", params={"stages": "cut:1"}).raise_for_status()
    as_csv, as_xlsx = (http.get(f"{shop}/schedule", params={"format": format}) for format in ("csv", "xlsx"))
    assert as_csv.headers["content-disposition"].endswith(f"filename*=UTF-8''{quote(name)}-1.csv")
    assert as_csv.text.splitlines()[1].startswith("'=1+1,cut,main,cut-1,,0,5")
    cell = openpyxl.load_workbook(io.BytesIO(as_xlsx.content))["schedule"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def test_an_upload_is_answered_with_what_was_understood(http, shop):
    export = "Order,Op,Work centre,Setup time,Run time,Quantity\nA,10,cut,15,2,30\nA,20,weld,30,0.5,30\n"
    for params in ({"dry_run": "true"}, {}, {}):
        understood = http.put(shop, content=export, params=params).json()["understood"]
        assert (understood["jobs"], understood["operations"], understood["hours"]) == (1, 2, 2)
        assert understood["tables"][0]["columns"]["Run time"] == "time per piece"


def test_a_spreadsheet_changes_a_shop_and_its_export_loads_again(http, shop):
    http.put(shop, content="job,due,cut\nA,90,10\nB,,20\n", params={"stages": "cut:1"}).raise_for_status()
    changed = http.patch(shop, content="Nr;due;cut (h)\nA;-;\nC;5;0,5\n", params={"map": "Nr=job"}).json()
    assert {job["id"]: job["due"] for job in changed["jobs"]} == {"A": None, "B": None, "C": 5}
    assert (changed["objective"]["makespan"], changed["understood"]["jobs"]) == (60, 2)

    broken = http.post(f"{shop}/events", json={"type": "breakdown", "machine": "cut-1", "at": 3, "duration": 7}).json()
    files = {"shop.json": http.get(shop), "plan.xlsx": http.get(f"{shop}/schedule", params={"format": "xlsx"})}
    again = http.put(f"{shop}-copy", files=[("file", (name, reply.content)) for name, reply in files.items()]).json()
    assert [(op["job"], op["end"]) for op in again["operations"]] == [
        (op["job"], op["end"]) for op in broken["operations"]
    ]

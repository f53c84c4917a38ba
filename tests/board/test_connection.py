"""First visits, keys, and a service that goes away."""

import json
import re

import httpx
from playwright.sync_api import expect

BREAKDOWN = {"type": "breakdown", "machine": "cut-1", "at": 4, "duration": 20}


def test_a_new_user_starts_the_demo_and_then_uploads_the_template(visit, servers, tmp_path):
    url = servers.serve().url
    board = visit(url)
    page = board.page
    with page.expect_download() as download:
        page.locator("#welcome").get_by_role("button", name="Download the Excel template").click()
    download.value.save_as(tmp_path / "my plant.xlsx")
    page.get_by_role("button", name="Try the demo").dblclick()
    expect(page.locator("#figures")).to_contain_text("of 40")
    assert "laser-1" in board.machines()
    expect(page.locator(".banner.alarm")).to_have_count(0)
    demo = httpx.get(f"{url}/v1/shops/demo/schedule").json()
    assert demo["live"]
    assert min(demo["partition"]["completed"], demo["partition"]["running"]) > 0

    board.choose_from_menu("Upload or update")
    board.field("Files").set_input_files(tmp_path / "my plant.xlsx")
    board.field("What to do").select_option("new")
    board.button("Upload and plan").click()
    expect(page.get_by_role("dialog", name="What was understood")).to_contain_text(
        re.compile(r"17 operations, 11 h of work.*sheet .machines.")
    )
    board.choose("Show the plan")
    expect(page.get_by_label("Shop", exact=True)).to_have_value("my-plant")
    page.get_by_label("Shop", exact=True).select_option("demo")
    expect(page.locator("#figures")).to_contain_text("of 40")


def test_an_upload_names_its_fault_takes_a_mapping_and_replaces_or_updates_as_told(board_of, api, two_jobs):
    def choose(text):
        board.field("Files").set_input_files({"name": "times.csv", "mimeType": "text/csv", "buffer": text.encode()})

    board = board_of(two_jobs)
    problem = board.page.get_by_role("dialog").get_by_role("alert")
    board.choose_from_menu("Upload or update")
    board.field("What to do").select_option("new")
    board.field("Name of the shop").fill(api.shop)
    choose("lot,machine,time\nX,saw,soon\n")
    board.button("Upload and plan").click()
    expect(problem).to_contain_text("A shop has that name")

    board.field("What to do").select_option("replace")
    board.page.get_by_text("How to read the files").click()
    board.field("Column names (map)").fill("lot=job")
    board.field("Stages (stages)").fill("saw")
    board.button("Upload and plan").click()
    expect(problem).to_contain_text(re.compile(r"row 2.*soon"))
    choose("lot,machine,time\nX,saw,7\n")
    board.button("Upload and plan").click()
    expect(board.page.locator("#announcer")).to_have_text("Revision 2: First plan.")
    assert board.machines() == ["saw"]

    board.choose("Show the plan")
    board.choose_from_menu("Upload or update")
    choose("lot,machine,time\nY,saw,4\n")
    board.button("Upload and plan").click()
    expect(board.page.get_by_role("dialog", name="What would change")).to_contain_text("1 order added: Y")
    assert api.get(api.path).json()["revision"] == 2
    board.choose("Apply")
    expect(board.page.locator("#announcer")).to_have_text("Revision 3: Shop data changed.")
    assert [job["id"] for job in api.get(api.path).json()["jobs"]] == ["X", "Y"]


def test_a_read_key_watches_and_a_write_key_is_asked_for_to_report(visit, servers, two_jobs):
    def enter(key):
        board.page.get_by_label("Key", exact=True).fill(key)
        board.button("Use key").click()

    read, write = "reader-0123456789abcdef", "writer-0123456789abcdef"
    url = servers.serve(env={"FLOWMEND_READ_KEYS": read, "FLOWMEND_WRITE_KEYS": write}).url
    with httpx.Client(base_url=url, headers={"Authorization": f"Bearer {write}"}, timeout=60) as mes:
        mes.put("/v1/shops/line", json=two_jobs).raise_for_status()
        board = visit(url)
        enter("wrong")
        expect(board.page.get_by_role("dialog")).to_contain_text("does not accept that key")
        enter(read)
        expect(board.page.locator("#connection")).to_have_text("Live")
        mes.post("/v1/shops/line/events", json=BREAKDOWN).raise_for_status()
    expect(board.page.locator("#announcer")).to_contain_text("Revision 2")

    board.button("Report repair").click()
    board.button("Preview").click()
    enter(write)
    board.button("Apply").click()
    expect(board.page.locator("#announcer")).to_contain_text("Revision 3")
    assert board.page.evaluate("localStorage.length") == 0


def test_it_says_when_it_is_stale_and_catches_up_by_itself(board_of, api, two_jobs):
    board = board_of(two_jobs)
    board.page.context.set_offline(True)
    expect(board.page.get_by_role("alert")).to_contain_text("may be out of date")
    assert board.machines() == ["cut-1", "cut-2", "weld-1"]
    api.post(f"{api.path}/events", json=BREAKDOWN).raise_for_status()
    board.page.context.set_offline(False)
    expect(board.page.locator("#changes h2")).to_have_text("cut-1 broke down")
    expect(board.page.locator("#banners")).to_be_empty()


def test_a_stream_that_falls_silent_is_opened_again(board_of, two_jobs):
    board = board_of(two_jobs)
    board.page.clock.install()
    board.page.reload()
    expect(board.page.locator("#connection")).to_have_text("Live")
    with board.page.expect_request("**/stream") as again:
        board.page.clock.fast_forward(41_000)
    assert again.value.headers["last-event-id"] == "1"


def test_a_deleted_shop_leaves_the_screen(board_of, api, two_jobs):
    board = board_of(two_jobs)
    api.delete(api.path).raise_for_status()
    expect(board.page).not_to_have_title(re.compile(api.shop))


def test_messages_survive_being_cut_anywhere(visit, service_url):
    text = ': ping\n\nid: 2\r\ndata: {"a":\r\ndata: 1}\r\n\r\nevent: deleted\ndata: {}\n\n'
    script = """async (text) => {
        const { messageParser } = await import("./board/api/stream.js");
        const halves = (cut) => [text.slice(0, cut), text.slice(cut)];
        return [...text].map((_, cut) => JSON.stringify(halves(cut).flatMap(messageParser())));
    }"""
    (result,) = set(visit(service_url).page.evaluate(script, text))
    assert json.loads(result) == [{"name": None, "data": '{"a":\n1}'}, {"name": "deleted", "data": "{}"}]

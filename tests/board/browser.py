"""Headless Chromium on the board, for the tests and the benchmark."""

import os
import re
import shutil
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

TOUCH = {"has_touch": True, "is_mobile": True}
DEVICES = {
    "wall": {"viewport": {"width": 1920, "height": 1080}},
    "tablet": {"viewport": {"width": 820, "height": 1180}, **TOUCH},
    "phone": {"viewport": {"width": 390, "height": 844}, **TOUCH},
}

# What a person could not read or reach: a page wider than its screen, a cut-off button, a time on two lines.
LAYOUT_FAULTS = """(width) => {
    const seen = (selector) => [...document.querySelectorAll(selector)].filter((each) => each.checkVisibility());
    const isCut = (each, { left, right } = each.getBoundingClientRect()) =>
        left < 0 || right > width + 0.5 || each.scrollWidth > each.clientWidth + 1;
    const isBroken = (each, range = document.createRange()) =>
        (range.selectNodeContents(each), range.getClientRects().length > 1);
    return [
        ...(document.documentElement.scrollWidth > width ? ["the page scrolls sideways"] : []),
        ...seen("button, dialog").filter((each) => isCut(each)).map((each) => `cut off: ${each.textContent}`),
        ...seen(".time").filter((each) => isBroken(each)).map((each) => `broken: ${each.textContent}`),
    ];
}"""
JARGON = re.compile(
    r"`|\d\.\d{3}|[a-z]_[a-z]|undefined|null|None|NaN|Infinity|\[object|right shift|makespan|tardiness"
    r"|ETag|If-\w*Match|Bearer|Idempotency|[A-Z]_[A-Z]|\bboard-\w{12}"
)


def find_chromium():
    """The headless shell is the same engine without the browser's own window, which costs each test a second."""
    names = [
        os.environ.get("FLOWMEND_CHROMIUM", "chromium-headless-shell"),
        "chromium",
        "chromium-browser",
        "google-chrome",
    ]
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    expect.set_options(timeout=15_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        yield browser
        browser.close()


class Board:
    """A page, and what a person can do with the parts of it that are drawn rather than written."""

    def __init__(self, page, touch=False, meanwhile=lambda: None):
        """`meanwhile` is called before each thing that the person does."""
        self.page, self.touch, self.meanwhile, self.dry_runs = page, touch, meanwhile, []

    def last_preview(self):
        return self.dry_runs[-1].response().json()

    def look(self, name):
        """Checks that the page fits its screen and speaks plainly. Keeps a picture in FLOWMEND_SCREENSHOTS, if set."""
        width = self.page.viewport_size["width"]
        if folder := os.environ.get("FLOWMEND_SCREENSHOTS"):
            self.page.screenshot(path=Path(folder) / f"{name}-{width}.png")
        assert self.page.evaluate(LAYOUT_FAULTS, width) == []
        assert [line for line in self.page.inner_text("body").splitlines() if JARGON.search(line)] == []

    def press(self, machine, time=None):
        """Clicks or taps a place on the chart."""
        self.meanwhile()
        (self.page.touchscreen.tap if self.touch else self.page.mouse.click)(*self.spot(machine, time))

    def choose(self, name):
        """Presses a button of the open dialog."""
        self.meanwhile()
        button = self.page.locator("dialog[open]").get_by_role("button", name=name, exact=True)
        (button.tap if self.touch else button.click)()

    def drag(self, source, target, before_drop=lambda: None):
        """Carries the bar at one (machine, time) to another. A finger rests on it first."""
        (x, y), (to_x, to_y) = self.spot(*source), self.spot(*target)
        if not self.touch:
            self.page.mouse.move(x, y)
            self.page.mouse.down()
            self.page.mouse.move(to_x, to_y, steps=3)
            before_drop()
            self.page.mouse.up()
            return
        self.finger("touchStart", (x, y))
        expect(self.page.locator("canvas")).to_have_css("cursor", "grabbing")
        self.finger("touchMove", ((x + to_x) / 2, (y + to_y) / 2))
        self.finger("touchMove", (to_x, to_y))
        before_drop()
        self.finger("touchEnd")

    def finger(self, phase, *points):
        self._touches = getattr(self, "_touches", None) or self.page.context.new_cdp_session(self.page)
        fingers = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(points)]
        self._touches.send("Input.dispatchTouchEvent", {"type": phase, "touchPoints": fingers})

    def button(self, name):
        self.meanwhile()
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_role("dialog").get_by_label(label, exact=True)

    def choose_from_menu(self, name):
        self.page.locator("#menu summary").click()
        self.page.locator("#menu").get_by_role("button", name=name).click()

    def _with_view(self, body, argument=None):
        """Runs a script once the next frame is drawn, with the chart's viewport and its place on the page."""
        script = f"""async (argument) => {{
            const {{ view }} = await import("./board/chart/gantt.js");
            const canvas = document.querySelector("canvas");
            canvas.scrollIntoView({{ block: "nearest" }});
            for (const _ of ["laid out", "drawn"]) await new Promise(requestAnimationFrame);
            const box = canvas.getBoundingClientRect();
            {body}
        }}"""
        return self.page.evaluate(script, argument)

    def window(self):
        """The first and last time in view."""
        return self._with_view("return [view.start, view.end];")

    def machines(self):
        return self._with_view("return view.lanes.filter((lane) => lane.row).map((lane) => lane.row.id);")

    def spot(self, machine, time=None):
        """Where a time on a machine is on the page or, without a time, the machine's name. It is clear of labels."""
        body = """const [machine, t] = argument, lane = view.lanes.find(({ row }) => row?.id === machine);
            return [box.x + (t === null ? view.left - 30 : view.x(t)), box.y + view.y(lane) + lane.height * 0.27];"""
        return self._with_view(body, [machine, time])

    def colour(self, machine, time, foot=False):
        """The colour of the pixel there, or below it in the bar's foot, as #rrggbb."""
        x, y = self.spot(machine, time)
        if foot:
            body = """const { barBand } = await import("./board/chart/bars.js");
                const [y, height] = barBand(view, view.laneOf({ machine: argument }));
                return box.y + y + height - 4;"""
            y = self._with_view(body, machine)
        body = """const [x, y] = [argument[0] - box.x, argument[1] - box.y].map((at) => at * devicePixelRatio);
            return [...canvas.getContext("2d").getImageData(x, y, 1, 1).data];"""
        return "#" + bytes(self._with_view(body, [x, y])[:3]).hex()

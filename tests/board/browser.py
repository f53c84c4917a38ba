"""Headless Chromium on the board, for the tests and the benchmark."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


def find_chromium():
    names = [os.environ.get("FLOWMEND_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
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

    def __init__(self, page):
        self.page = page

    def button(self, name):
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
            await new Promise(requestAnimationFrame);
            const canvas = document.querySelector("canvas"), box = canvas.getBoundingClientRect();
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

    def colour(self, machine, time):
        """The colour of the pixel there, as #rrggbb."""
        body = """const [x, y] = [argument[0] - box.x, argument[1] - box.y].map((at) => at * devicePixelRatio);
            return [...canvas.getContext("2d").getImageData(x, y, 1, 1).data];"""
        return "#" + bytes(self._with_view(body, self.spot(machine, time))[:3]).hex()

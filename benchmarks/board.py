"""How smoothly the board zooms and pans at 7,200 operations: `python -m benchmarks.board`.

Needs the test extra and Chromium. Chromium draws in software here, without a GPU.
"""

import random
import statistics
import tempfile
import time
from pathlib import Path

import httpx
from playwright.sync_api import Browser, expect

from tests.board.browser import chromium
from tests.processes import Servers

STAGES, FACTORIES, MACHINES = 6, 2, 2  # 24 rows, so that every bar is on screen at once

# One wheel step a frame. Reading a pixel back makes the browser finish painting, so that `work` includes it.
GESTURE = """async ([wheel, steps]) => {
    const canvas = document.querySelector("canvas"), box = canvas.getBoundingClientRect();
    const at = { clientX: box.x + box.width / 2, clientY: box.y + box.height / 2, cancelable: true };
    const frames = [], work = [];
    let last = await new Promise(requestAnimationFrame);
    for (let step = 0; step < 2 * steps; step++) {
        const sign = step < steps ? 1 : -1;
        let began;
        requestAnimationFrame(() => (began = performance.now()));
        const deltas = { deltaX: sign * wheel[0], deltaY: sign * wheel[1] };
        canvas.dispatchEvent(new WheelEvent("wheel", { ...at, ...deltas, ctrlKey: true }));
        const now = await new Promise(requestAnimationFrame);
        canvas.getContext("2d").getImageData(0, 0, 1, 1);
        work.push(performance.now() - began);
        frames.push(now - last);
        last = now;
    }
    return { frames, work };
}"""


def large_shop(jobs: int) -> dict[str, object]:
    generator = random.Random(0)
    machines = [
        {"id": f"m{factory}-{stage}-{n}", "factory": f"factory-{factory}", "stage": f"stage-{stage}", "power": 5}
        for factory in range(FACTORIES)
        for stage in range(STAGES)
        for n in range(MACHINES)
    ]
    return {
        "origin": "2052-01-01T06:00:00Z",
        "stages": [{"id": f"stage-{stage}", "setup": {"change": 4}} for stage in range(STAGES)],
        "machines": machines,
        "jobs": [
            {"id": f"J{n}", "family": f"f{n % 5}", "times": {m["id"]: generator.randint(20, 60) for m in machines}}
            for n in range(jobs)
        ],
    }


def measure(browser: Browser, url: str, jobs: int) -> None:
    shop = f"{url}/v1/shops/jobs-{jobs}"
    httpx.put(shop, json=large_shop(jobs), timeout=60).raise_for_status()
    breakdown = {"type": "breakdown", "machine": "m0-0-0", "at": 30, "duration": 300}
    httpx.post(f"{shop}/events", json=breakdown, timeout=60).raise_for_status()

    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    began = time.perf_counter()
    page.goto(f"{url}/#shop=jobs-{jobs}")
    expect(page.locator("#connection")).to_have_text("Live")
    print(f"{jobs * STAGES} operations: on screen after {time.perf_counter() - began:.2f} s")
    for name, wheel in {"zoom, all to 11 times and back": (0, -10), "pan, all in view": (2, 0)}.items():
        page.get_by_role("button", name="All", exact=True).click()
        times = page.evaluate(GESTURE, [wheel, 60])
        median, p95 = statistics.median(times["work"]), statistics.quantiles(times["work"], n=20)[-1]
        rate = 1000 / statistics.mean(times["frames"])
        print(f"  {name:<32} median {median:4.1f} ms, p95 {p95:4.1f} ms, {rate:2.0f} frames a second")
    page.close()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, Servers(Path(folder)) as servers, chromium() as browser:
        url = servers.serve().url
        for jobs in (120, 1200):
            measure(browser, url, jobs)


if __name__ == "__main__":
    main()

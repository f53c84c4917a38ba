"""A small live shop whose morning is under way, whenever the tests run."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

DAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
PLAN = [
    ("A", "10", "press-1", 0, 60),
    ("A", "20", "trim-1", 60, 90),
    ("A", "30", "press-2", 120, 150),
    ("B", "10", "press-1", 60, 120),
    ("B", "20", "trim-1", 120, 150),
    ("C", "10", "press-2", 50, 110),
    ("C", "20", "trim-1", 150, 180),
]
PRESSING = {"type": "booking", "job": "A", "step": "10", "machine": "press-1", "start": 0}


class Floor:
    """It is about minute 30. A is on press-1 and comes back to a press later; B is a product that needs the mould.

    The trimmer's shift ends at minute 180, just as C, which is due at 200, is done.
    """

    def __init__(self, api, meanwhile=lambda: None):
        self.api, self.meanwhile = api, meanwhile
        now = datetime.now(UTC).replace(second=0, microsecond=0)
        self.zone = f"Etc/GMT{(now.hour - 9 + 12) % 24 - 12:+}"  # where it is between nine and ten
        self.origin = (now - timedelta(minutes=30)).astimezone(ZoneInfo(self.zone))

    def local(self, minute):
        """As it is typed into a form."""
        return f"{self.origin + timedelta(minutes=minute):%Y-%m-%dT%H:%M}"

    def hour(self, minute):
        return self.local(minute)[11:]

    def off_the_grid(self, minute):
        """Up to four minutes later, where the chart has no line. Its lines follow the wall clock."""
        return minute + (2 - self.origin.minute - minute) % 5

    def shop(self, tracking="reports"):
        route = [{"id": "10", "stage": "press", "time": 60}, {"id": "20", "stage": "trim", "time": 30}]
        lid = [{"id": "10", "stage": "press", "time": 10, "per_piece": 0.5, "needs": ["mould"]}, route[1]]
        schedule = [dict(zip(("job", "step", "machine", "start", "end"), row, strict=True)) for row in PLAN]
        schedule[0]["reported"] = ["start"] if tracking == "reports" else []
        return {
            "origin": self.origin.isoformat(),
            "timezone": self.zone,
            "live": True,
            "tracking": tracking,
            "weights": {"makespan": 1, "tardiness": 2, "delay": 0.2, "changes": 10},
            "calendars": {"day": {"shifts": [{"days": DAYS, "start": "06:00", "end": self.hour(180)}]}},
            "stages": [{"id": "press"}, {"id": "trim"}],
            "machines": [
                {"id": "press-1", "factory": "hall", "stage": "press"},
                {"id": "press-2", "factory": "hall", "stage": "press"},
                {"id": "trim-1", "factory": "hall", "stage": "trim", "calendar": "day", "needs": ["crew"]},
            ],
            "resources": [{"id": "mould"}, {"id": "crew", "count": 2}],
            "products": {"lid": {"steps": lid}},
            "jobs": [
                {"id": "A", "due": 400, "steps": [*route, {"id": "30", "stage": "press", "time": 30}]},
                {"id": "B", "due": 400, "product": "lid", "quantity": 100},
                {"id": "C", "due": 200, "release": 50, "steps": route},
            ],
            "schedule": schedule,
        }

    def post(self, event):
        revision = self.api.post(f"{self.api.path}/events", json=event).raise_for_status().json()
        self.meanwhile()
        return revision

    def current(self):
        return self.api.get(f"{self.api.path}/schedule").json()

    def operation(self, job, step):
        return next(each for each in self.current()["operations"] if (each["job"], each["step"]) == (job, step))

    def place(self, job, step):
        """A machine and a time at which the operation's bar is."""
        operation = self.operation(job, step)
        return operation["machine"], operation["start"] + min(12, (operation["end"] - operation["start"]) / 2)

    def applied(self, board, headline):
        """Applies the preview on screen, which must have this headline. Returns the revision, which is its plan."""
        expect(board.page.locator(".banner.preview")).to_contain_text(f"Preview. {headline}.")
        board.button("Apply").click()
        expect(board.page.locator("#toast")).to_contain_text(f"Applied. {headline}.")
        revision = self.current()
        assert places(revision) == places(board.last_preview())
        return revision


class Mes:
    """Reports on an order of its own, M, before each thing that a person does, and after each event from elsewhere."""

    def __init__(self, api):
        self.api, self.reports = api, 0

    def joining(self, shop):
        machine = {"id": "wrap-1", "factory": shop["machines"][0]["factory"], "stage": "wrap"}
        more = {"stages": {"id": "wrap"}, "machines": machine, "jobs": {"id": "M", "times": {"wrap-1": 100}}}
        more["schedule"] = {"job": "M", "stage": "wrap", "machine": "wrap-1", "start": 0, "end": 100}
        return shop | {name: [*shop[name], entry] for name, entry in more.items() if name in shop}

    def report(self):
        self.reports += 1
        current = self.api.get(f"{self.api.path}/schedule").json()
        report = {"type": "progress", "job": "M", "stage": "wrap", "start": 0, "end": 100 + self.reports % 2}
        report |= {} if current.get("origin") else {"at": current["at"]}
        self.api.post(f"{self.api.path}/events", json=report).raise_for_status()

    def other_posts(self):
        return self.api.get(f"{self.api.path}/schedule").json()["revision"] - 1 - self.reports


def lot_shop(floor):
    """A is a lot of 100 pieces, and waits to be booked."""
    shop = floor.shop()
    shop["schedule"][0]["reported"] = []
    shop["jobs"][0]["quantity"] = 100
    return shop


def places(revision):
    """The sequence on every machine."""
    operations = sorted(revision["operations"], key=lambda each: (each["machine"], each["start"]))
    return [(each["machine"], each["job"], each["step"]) for each in operations]

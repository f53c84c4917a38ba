"""A simulated floor that books as a machining shop does: in stretches, with counts, scrap and overlap."""

from dataclasses import dataclass

from tests.solver.audit.hours import assets
from tests.solver.true_floor import STEP, TrueFloor

HABITS = {"paused": 0.15, "counted": 0.3, "scrapped": 0.08, "joined": 0.2, "forgotten": 0.1, "reworked": 0}


@dataclass
class Stretch:
    key: tuple
    machine: str
    start: int
    end: int | None = None
    good: int = 0
    scrap: int = 0
    share: float = 0
    """Of the piece in hand."""


class BookingFloor(TrueFloor):
    """`stretches` are what really ran, and `finished` the operations whose last piece is made."""

    def __init__(self, rng, tracking, **habits):
        self.stretches, self.finished = [], set()
        super().__init__(rng, tracking, **HABITS | habits)

    def _new_shop(self):
        for job in self.maker.shop["jobs"] if "per_piece" not in str(self.maker.shop) else ():
            job["quantity"] = self.rng.randint(2, 9)
        return self.maker.shop

    def _tell(self, kind, **fields):
        for job in fields.get("shop", {}).get("jobs", ()):
            del job["quantity"]  # the lots are under way
        super()._tell(kind, **fields)

    def _open(self):
        return [each for each in self.stretches if each.end is None]

    def _running(self):
        return {each.machine: each.key[0] for each in self._open()}

    def _made(self, key, *kinds):
        return sum(getattr(each, kind) for each in self.stretches if each.key == key for kind in kinds)

    def _waiting(self, key):
        """The pieces that have come, and are not made."""
        earlier = self.books.earlier(key)
        come = self._made(earlier[-1].key, "good") if earlier else self.books.jobs[key[0]].get("quantity", 1)
        return come - self._made(key, "good", "scrap")

    def _book(self, stretch, **said):
        job, step = stretch.key
        event = {"type": "booking", "at": self.now, "job": job, "step": step, "machine": stretch.machine}
        event |= {"start": stretch.start, "good": stretch.good, "scrap": stretch.scrap, **said}
        if "end" in said and self._chance("delayed"):
            event["at"] += self.rng.choice([1, 2, 120])
        if not self._chance("forgotten" if "end" in said else "lost"):
            self.events += [event] * (1 + self._chance("doubled"))

    def _close(self, stretch, **said):
        stretch.end = self.now
        self._book(stretch, end=self.now, **said)

    def _leave(self, job):
        for stretch in [each for each in self._open() if each.key[0] == job and each.start < self.now]:
            self._close(stretch)

    def _finish_work(self):
        for stretch in self._open():
            has_all_come = all(step.key in self.finished for step in self.books.earlier(stretch.key))
            if has_all_come and not self._waiting(stretch.key):
                self.finished.add(stretch.key)
                self._close(stretch, **self.rng.choice([{}, {"final": True}]))
            elif self._chance("paused"):
                self._close(stretch)
            elif self._chance("counted"):
                self._book(stretch)

    def _works(self, key, machine):
        uses = assets(machine, self.books.needs(key, machine))
        return self.hours.is_up(uses, self._ticks) and self._down.keys().isdisjoint(uses)

    def _start_work(self):
        books = self.books
        for machine in [name for name in books.machines if name not in self._running()]:
            keys = (step.key for job in self.orders for step in books.route(job).values())
            if keys := [key for key in keys if self._may_take(key, machine)]:
                self.stretches.append(stretch := Stretch(self.rng.choice(keys), machine, self.now))
                self.orders[stretch.key[0]].factory = books.factory(machine)
                self._book(stretch, good=None, scrap=None)

    def _may_take(self, key, machine):
        books, job, factory = self.books, key[0], self.books.factory(machine)
        is_free = all(each.key != key for each in self._open()) or self._chance("joined")
        fits = self.orders[job].factory in (None, factory) and machine in books.able(key)
        fits &= all(books.able(step.key, factory) for step in books.route(job).values())
        is_there = max(books.release(job), self.facts.held_until(job)) <= self._ticks and self._waiting(key) > 0
        return is_free and fits and is_there and job not in self.facts.cancelled and self._works(key, machine)

    def _work(self):
        for stretch in (each for each in self._open() if self._works(each.key, each.machine)):
            time = self.books.step(stretch.key).times[stretch.machine] / self.books.unit * self.rng.uniform(0.6, 1.5)
            stretch.share += STEP * self.books.jobs[stretch.key[0]].get("quantity", 1) / max(1, time)
            while stretch.share >= 1 and self._waiting(stretch.key):
                is_scrap = self._chance("scrapped")
                stretch.good, stretch.scrap = stretch.good + (not is_scrap), stretch.scrap + is_scrap
                stretch.share -= 1

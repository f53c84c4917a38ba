"""Runs searches while standard error shows how they are doing."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

import flowmend
from flowmend_service.cli.display import number

LOG_EVERY_SECONDS = 2


class Searches:
    def __init__(self, options: flowmend.Options) -> None:
        self._options, self._console = options, Console(stderr=True)
        self._is_warm = options.algorithm == "right-shift"

    def plan(self, shop: flowmend.Shop) -> flowmend.Plan:
        if shop.schedule is not None:
            return flowmend.plan(shop, self._options)
        flowmend.check_shop(shop)
        return self._run("Planning", lambda control: flowmend.plan(shop, self._options, control=control))

    def repair(self, plan: flowmend.Plan, events: list[flowmend.Event]) -> flowmend.Plan:
        flowmend.check_events(plan, events)
        return self._run("Repairing", lambda control: flowmend.repair(plan, events, self._options, control=control))

    def _warm_up(self) -> None:
        """Before the budget starts to count."""
        if not self._is_warm:
            if not flowmend.is_compiled(self._options.algorithm):
                self._console.print("Compiling the search. This happens once, and can take a minute.")
            flowmend.warm_up(self._options.algorithm)
            self._is_warm = True

    def _run(self, title: str, search: Callable[[flowmend.Control], flowmend.Plan]) -> flowmend.Plan:
        """The search has its own thread, so that Ctrl-C can end it early and keep the best so far."""
        self._warm_up()
        total = self._options.budget if self._options.iterations is None else None
        columns = SpinnerColumn(), TextColumn(title), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        on_terminal = self._console.is_terminal
        with (
            Progress(*columns, console=self._console, transient=True, disable=not on_terminal) as bar,
            ThreadPoolExecutor(1) as pool,
        ):
            task, started, logged = bar.add_task("starting", total=total), time.monotonic(), 0.0
            control = flowmend.Control(on_progress=lambda _, best: bar.update(task, description=f"best {number(best)}"))
            result = pool.submit(search, control)
            try:
                while wait([result], 0.1).not_done:
                    bar.update(task, completed=(seconds := time.monotonic() - started))
                    if not on_terminal and seconds - logged >= LOG_EVERY_SECONDS:
                        self._console.print(f"{title}: {(logged := seconds):.0f} s, {bar.tasks[0].description}")
            except KeyboardInterrupt:
                control.stop()
                self._console.print("Stopped early, with the best so far.")
            return result.result()

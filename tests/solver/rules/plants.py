"""A way to play events under audit on a shop that has a real plant's rules."""

import json

import flowmend
from flowmend.storage import published
from tests.solver.audit.change import check_change
from tests.solver.plants import Live
from tests.solver.rules.auditor import RuleAuditor
from tests.solver.stories import Log


class RuleLive(Log):
    """Every revision is validated, stored and audited."""

    has_dropped_a_post = Live.has_dropped_a_post

    def __init__(self, shop, algorithm="right-shift"):
        self._usual = {"algorithm": algorithm, "iterations": 1, "threads": 1, "seed": 0}
        super().__init__(shop, flowmend.Options(**self._usual))
        self.auditor = RuleAuditor(shop, json.loads(json.dumps(self.revision)), self.plan.shop)

    def post(self, *events, **asked):
        self.options = flowmend.Options(**self._usual | asked)
        reply = super().post(*events)
        if not self.has_dropped_a_post:
            self.auditor.follow(events, json.loads(json.dumps(reply)), self.plan.shop)
        check_change(self.plans[-2].revision, published(self.plan).minimal(), reply)
        return reply

// How sure the followed order's date is, where its time goes, and what moved its end.

import { h } from "../dom.js";
import { describeChance, headline } from "../plan/words.js";

const sentence = (text) => text.replace(/^(it|is|has|waits|starts|there|work|step|on) /, (word) => word[0].toUpperCase() + word.slice(1));

export function explain({ status, due, end, end_p90, on_time, why, slips }, clock) {
  const isOpen = end !== null && status !== "finished";
  const waiting = why.reduce((sum, { time }) => sum + time, 0);
  const wait = ({ time, text }) =>
    h("li", h("span", sentence(text)), h("b", clock.duration(time)), h("progress", { "aria-hidden": "true", max: waiting, value: time }));
  const slip = ({ by, revision, events }) => {
    const cause = events.length ? headline(events) : revision ? `Revision ${revision}` : "Smaller changes";
    return h("li", h("span", cause), h(by > 0 ? "b.bad" : "b", `${by > 0 ? "+" : "−"}${clock.duration(Math.abs(by))}`));
  };
  return [
    isOpen &&
      h(
        "p.sure",
        `Ends ${clock.time(end)}, and 9 times in 10 by ${clock.time(clock.roundUp(end_p90))}.`,
        due !== null && ` ${describeChance(on_time)}.`,
      ),
    why.length > 0 && [h("h3", `It waits for ${clock.duration(waiting)}`), h("ul.causes", why.map(wait))],
    slips.length > 0 && [h("h3", "What moved its end"), h("ul.causes", slips.map(slip))],
  ];
}

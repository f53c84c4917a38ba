// Mouse and touch on the chart: drag, pinch, wheel, tap, and carrying a bar.

const TAP_PIXELS = { mouse: 5, other: 10 };
const LONG_PRESS_MS = 350;

/**
 * `on` has `move(change)`, which lets `change` alter the viewport, `hover(point)` and `tap(point)`.
 * For a bar it has `pickUp(point, isDeliberate)`, which says whether there was one, `carry(point)` and `putDown(isMeant)`.
 * A mouse takes a bar at once. A finger must rest on it first, as it also has to pan a chart that is full of bars.
 */
export function listen(canvas, on) {
  const pointers = new Map();
  let [mode, origin, resting] = [null, null, null]; // the mode is press, pan or carry
  const pointOf = (event) => ({ x: event.offsetX, y: event.offsetY });

  function end(event, isMeant) {
    clearTimeout(resting);
    if (!pointers.delete(event.pointerId)) return;
    if (mode === "carry") on.putDown(isMeant);
    if (mode === "press" && isMeant) on.tap(origin);
  }

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, (origin = pointOf(event)));
    clearTimeout(resting);
    on.putDown(false);
    mode = pointers.size > 1 ? "pan" : "press";
    if (mode === "press" && event.pointerType !== "mouse")
      resting = setTimeout(() => on.pickUp(origin, true) && (mode = "carry"), LONG_PRESS_MS);
  };

  canvas.onpointermove = (event) => {
    const [from, to, isMouse] = [pointers.get(event.pointerId), pointOf(event), event.pointerType === "mouse"];
    if (!from) return on.hover(to);
    if (mode === "press") {
      if (Math.hypot(to.x - from.x, to.y - from.y) < TAP_PIXELS[isMouse ? "mouse" : "other"]) return;
      clearTimeout(resting);
      mode = isMouse && on.pickUp(origin) ? "carry" : "pan";
    }
    pointers.set(event.pointerId, to);
    if (mode === "carry") return on.carry(to);
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const reach = (point) => Math.max(20, Math.hypot(point.x - other.x, point.y - other.y));
    on.move((view) => {
      if (other) return view.zoom(reach(to) / reach(from), other.x);
      view.pan(from.x - to.x);
      const scrolled = view.scroll;
      view.scrollBy(from.y - to.y);
      // The chart may fill a phone's screen, so what its rows cannot scroll, the page does.
      if (!isMouse && view.scroll === scrolled && Math.abs(from.y - to.y) > Math.abs(from.x - to.x)) {
        const before = scrollY;
        scrollBy(0, from.y - to.y);
        pointers.set(event.pointerId, { x: to.x, y: to.y + scrollY - before });
      }
    });
  };

  canvas.onpointerup = (event) => end(event, true);
  canvas.onpointercancel = (event) => end(event, false);
  canvas.oncontextmenu = (event) => pointers.size > 0 && event.preventDefault();
  // A finger has no hover, so the details of what it tapped stay up.
  canvas.onpointerleave = (event) => event.pointerType !== "touch" && on.hover(null);

  const wheel = (event) => {
    event.preventDefault();
    const [dx, dy] = [event.deltaX, event.deltaY].map((delta) => (event.deltaMode ? delta * 30 : delta));
    on.move((view) => {
      if (event.shiftKey || Math.abs(dx) > Math.abs(dy)) view.pan(dx || dy);
      else if (view.overflow && !event.ctrlKey && !event.metaKey) view.scrollBy(dy);
      else view.zoom(Math.exp(-Math.max(-60, Math.min(60, dy)) / 250), Math.max(event.offsetX, view.left));
    });
  };
  canvas.addEventListener("wheel", wheel, { passive: false });
}

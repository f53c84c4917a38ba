// Mouse, touch and keyboard on the chart: drag, pinch, wheel, tap and arrows.

const TAP_PIXELS = 6;

/** `on` has `move(change)`, which lets `change` alter the viewport, and `hover(point)`, `tap(point)`, `command(name)`. */
export function listen(canvas, on) {
  const pointers = new Map();
  let travelled = 0;
  const pointOf = (event) => ({ x: event.offsetX, y: event.offsetY });

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, pointOf(event));
    travelled = pointers.size > 1 ? Infinity : 0;
  };

  canvas.onpointermove = (event) => {
    const [from, to] = [pointers.get(event.pointerId), pointOf(event)];
    if (!from) return on.hover(to);
    pointers.set(event.pointerId, to);
    travelled += Math.hypot(to.x - from.x, to.y - from.y);
    if (travelled < TAP_PIXELS) return;
    const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
    const reach = (point) => Math.max(20, Math.hypot(point.x - other.x, point.y - other.y));
    on.move((view) => {
      if (other) return view.zoom(reach(to) / reach(from), other.x);
      view.pan(from.x - to.x);
      view.scrollBy(from.y - to.y);
    });
  };

  canvas.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travelled < TAP_PIXELS) on.tap(pointOf(event));
  };
  canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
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

  const keys = {
    ArrowLeft: () => on.move((view) => view.pan(-80)),
    ArrowRight: () => on.move((view) => view.pan(80)),
    ArrowUp: () => on.move((view) => view.scrollBy(-80)),
    ArrowDown: () => on.move((view) => view.scrollBy(80)),
    "+": () => on.command("in"),
    "=": () => on.command("in"),
    "-": () => on.command("out"),
    Home: () => on.command("now"),
    End: () => on.command("fit"),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}

// Bars take dark labels in both themes. Colour is never the only sign: bars are labelled, stops are hatched.

// Paul Tol's "light" scheme, made for labelled cells and for colour-blind eyes.
const JOB_COLOURS = ["#77aadd", "#ee8866", "#eedd88", "#44bb99", "#ffaabb", "#99ddff", "#bbcc33"];

// Okabe and Ito's colours, and a grey.
export const SETS = {
  completed: { label: "Finished", colour: "#c3cad4" },
  running: { label: "Running", colour: "#009e73" },
  right_shift: { label: "Waits for the repair", colour: "#e69f00" },
  parallel: { label: "Starts over", colour: "#f0e442" },
  full: { label: "Not started", colour: "#56b4e9" },
};

export const INK = "#101820";

/** Taken from the id, so that a job has the same colour on every screen and in every revision. */
export function jobColour(id) {
  let hash = 0;
  for (const character of id) hash = (hash * 31 + character.codePointAt(0)) % 7_000_000;
  return JOB_COLOURS[hash % JOB_COLOURS.length];
}

/** The page's colours and type size, and the hatching made from them. */
export function readTheme(context) {
  const style = getComputedStyle(document.documentElement);
  const colour = (name) => style.getPropertyValue(`--${name}`).trim();
  const names = ["card", "band", "line", "grid", "text", "muted", "accent", "bad", "good", "warn", "hold", "load", "full"];
  const rem = parseFloat(style.fontSize);
  return {
    ...Object.fromEntries(names.map((name) => [name, colour(name)])),
    onAccent: colour("on-accent"),
    accentWash: colour("accent-wash"),
    warnWash: colour("warn-wash"),
    goodWash: colour("good-wash"),
    rem,
    font: (size, weight = 400) => `${weight} ${size * rem}px ${style.fontFamily}`,
    closed: hatch(context, colour("closed"), colour("hatch"), 1),
    down: hatch(context, colour("bad-wash"), colour("bad"), 1),
    held: hatch(context, colour("hold-wash"), colour("hold"), -1),
    absent: hatch(context, colour("hold-wash"), colour("hold"), 1),
    planned: hatch(context, colour("warn-wash"), colour("warn"), -1),
  };
}

function hatch(context, ground, stroke, slope) {
  const size = 8;
  const tile = Object.assign(document.createElement("canvas"), { width: size, height: size }).getContext("2d");
  tile.fillStyle = ground;
  tile.fillRect(0, 0, size, size);
  tile.fillStyle = stroke;
  tile.globalAlpha = 0.65;
  for (let x = 0; x < size; x++) tile.fillRect(x, slope > 0 ? size - 1 - x : x, 1, 1);
  return context.createPattern(tile.canvas, "repeat");
}

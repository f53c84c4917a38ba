// Widths of text. Measuring is slow, and every frame asks about the same names.

const MOST_KEPT = 20_000;
const widths = new Map();

/** Returns a function that measures text in the context's present font. */
export function measurer(context) {
  const { font } = context;
  if (!widths.has(font) || widths.get(font).size > MOST_KEPT) widths.set(font, new Map());
  const known = widths.get(font);
  return (text) => known.get(text) ?? known.set(text, context.measureText(text).width).get(text);
}

/** The text, cut with an ellipsis if it is wider than `width`. */
export function fit(context, text, width) {
  const measure = measurer(context);
  const characters = [...text];
  let label = text;
  while (characters.pop() && measure(label) > width) label = `${characters.join("")}…`;
  return label;
}

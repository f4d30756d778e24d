// Small things that the viewer's controls and the studio's both need.

export function element(id) {
  return document.getElementById(id);
}

/** Leaves equal text alone, which keeps the user's selection. */
export function setText(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

export function mapLabel(outputs, layer) {
  const { suffix, rgba } = outputs[layer];
  if (outputs.filter((output) => output.suffix === suffix).length === 1) return suffix;
  return `${suffix || "Channels"} ${rgba.filter((channel) => channel !== null).join(" ")}`;
}

/** Copies an element's text, or selects it where the browser forbids that. */
export async function copyText(source, button) {
  let label = "Copied";
  try {
    await navigator.clipboard.writeText(source.textContent);
  } catch {
    getSelection().selectAllChildren(source);
    label = "Selected";
  }
  button.textContent = label;
  setTimeout(() => (button.textContent = "Copy"), 1500);
}

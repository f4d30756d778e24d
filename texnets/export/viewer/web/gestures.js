// Turns dragging, pinching, the wheel and the keys into changes of the view.
import { clamp } from "./view.js";

const KEY_PIXELS = 64;
export const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
// Each key presses the button with this id.
const BUTTON_KEYS = {
  "+": "zoom-in",
  "=": "zoom-in",
  "-": "zoom-out",
  0: "zoom-reset",
  "[": "seed-previous",
  "]": "seed-next",
  r: "seed-random",
  t: "tile",
  s: "save",
  h: "hide",
};

function moveLight(view, x, y) {
  view.light = { x: clamp(x, 0, 1), y: clamp(y, 0, 1) };
}

/** The pointer's place in an element, in CSS pixels. */
export function within(parent, { clientX, clientY }) {
  const { left, top } = parent.getBoundingClientRect();
  return [clientX - left, clientY - top];
}

/** `view` needs `zoom`, `zoomTo` and `pan`. A press that another listener prevented is left out. */
export function watchPointers(canvas, view, changed) {
  const pointers = new Map();
  canvas.addEventListener("pointerdown", (event) => {
    if (event.button > 1 || event.defaultPrevented) return;
    document.activeElement?.blur(); // a touch would leave what was typed uncommitted
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  });
  canvas.addEventListener("lostpointercapture", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointerup", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return;
    const other = [...pointers.values()].find((pointer) => pointer !== last);
    if (other) {
      const gap = (to) => Math.hypot(to.clientX - other.clientX, to.clientY - other.clientY) || 1;
      view.zoomTo((view.zoom * gap(event)) / gap(last), ...within(canvas, other));
    } else {
      view.pan(last.clientX - event.clientX, last.clientY - event.clientY);
    }
    pointers.set(event.pointerId, event);
    changed();
  });
  const wheel = (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 33 : 1);
    // A pinch on a touchpad comes as a wheel with Ctrl held, in much smaller steps.
    const octaves = clamp(-pixels / (event.ctrlKey ? 80 : 400), -0.5, 0.5);
    view.zoomTo(view.zoom * 2 ** octaves, ...within(canvas, event));
    changed();
  };
  canvas.addEventListener("wheel", wheel, { passive: false });
}

export function placeLight(handle, view) {
  handle.hidden = view.alone !== null;
  Object.assign(handle.style, { left: `${100 * view.light.x}%`, top: `${100 * view.light.y}%` });
}

export function watchLight(handle, view, changed) {
  handle.addEventListener("pointerdown", (event) => {
    event.preventDefault();
    handle.setPointerCapture(event.pointerId);
  });
  handle.addEventListener("pointermove", (event) => {
    if (!handle.hasPointerCapture(event.pointerId)) return;
    const [x, y] = within(handle.parentElement, event);
    moveLight(view, x / view.width, y / view.height);
    changed();
  });
}

export function watchKeys(target, view, changed) {
  target.addEventListener("keydown", (event) => {
    const typing = event.target.matches("input:not([type=checkbox]), select");
    if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
    const [arrow, key] = [ARROWS[event.key], event.key.toLowerCase()];
    if (arrow && event.shiftKey) {
      moveLight(view, view.light.x + arrow[0] / 20, view.light.y + arrow[1] / 20);
    } else if (arrow) {
      view.pan(KEY_PIXELS * arrow[0], KEY_PIXELS * arrow[1]);
    } else if (key === "q") {
      view.set({ quality: view.qualities.find((other) => other !== view.quality) });
    } else if (document.getElementById(BUTTON_KEYS[key])) {
      document.getElementById(BUTTON_KEYS[key]).click();
    } else {
      return;
    }
    event.preventDefault();
    changed();
  });
}

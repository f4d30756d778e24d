// Pointing at the photo: corners, a tilt, brushes and a measured line.
import { element, setText } from "../../export/viewer/web/dom.js";
import { ARROWS, watchPointers, within } from "../../export/viewer/web/gestures.js";
import { clamp } from "../../export/viewer/web/view.js";
import { gridLines, planeOfCorners, planeOfTilt } from "./geometry.js";
import { Photo } from "./photo.js";

const HINTS = {
  move: "Drag to pan, scroll to zoom; with any other tool, hold Space to pan. Red is left out.",
  corners: "Drag the corners until the grid lies flat on the surface.",
  tilt: "Drag the pin the way that the surface recedes, until the grid lies on it.",
  keep: "Brush what the texture should be made of.",
  leave: "Brush away what does not belong.",
  rare: "Brush what should appear only seldom.",
  measure: "Draw along something on the surface, and give its length.",
};
const HANDLES = {
  corners: ["Top left corner", "Top right corner", "Bottom right corner", "Bottom left corner"],
  tilt: ["Tilt"],
  measure: ["Start of the line", "End of the line"],
};
const FIRST_CORNERS = [[0.2, 0.2], [0.8, 0.2], [0.8, 0.8], [0.2, 0.8]];
const FIRST_LINE = [[0.4, 0.5], [0.6, 0.5]];
const [CELLS, STEEPEST, SNAP_DEGREES] = [6, 89, 4];
const NO_SHAPE = { corners: null, tilt: null, rectify: true };

export class Tools {
  constructor(work) {
    // `draft` holds the edits of a gesture that is not finished.
    Object.assign(this, { work, draft: null, cursor: null, spaceHeld: false });
    const changed = () => this.draw();
    const photo = (this.photo = new Photo(changed));
    photo.canvas.addEventListener("pointerdown", (event) => this.press(event));
    photo.canvas.addEventListener("pointermove", (event) => this.hover(within(photo.canvas, event)));
    photo.canvas.addEventListener("pointerleave", () => this.hover(null));
    photo.canvas.addEventListener("keydown", (event) => this.key(event));
    watchPointers(photo.canvas, photo, changed);
    for (const type of ["keydown", "keyup"]) {
      addEventListener(type, ({ key }) => key === " " && (this.spaceHeld = type === "keydown"));
    }
    for (const button of element("tools").children) button.onclick = () => this.choose(button.dataset.tool);
    element("fit").onclick = () => this.fit();
    element("shape-auto").onclick = () => work.edit(NO_SHAPE);
    element("shape-flat").onclick = () => work.edit({ ...NO_SHAPE, rectify: false });
    element("leave-all").onclick = () => {
      work.edit({ strokes: [{ mark: "leave", radius: 2, points: [[0.5, 0.5]] }] });
      this.choose("keep");
    };
    element("unpaint").onclick = () => work.edit({ strokes: [] });
    element("brush").oninput = changed;
    element("length").onchange = element("unit").onchange = () => {
      const metres = element("length").valueAsNumber * element("unit").value;
      work.edit({ line: this.line, metres: metres > 0 ? metres : null });
    };
    this.choose("move");
  }

  get edits() {
    return { ...this.work.edits, ...this.draft };
  }

  get corners() {
    const found = this.work.state.rectangle?.map((corner) => corner.map((at) => clamp(at, 0, 1)));
    return this.edits.corners ?? found ?? FIRST_CORNERS;
  }

  get line() {
    return this.edits.line ?? FIRST_LINE;
  }

  get isBrush() {
    return ["keep", "leave", "rare"].includes(this.tool);
  }

  /** In CSS pixels: how far the pin lies from the photo's middle when the surface is edge on. */
  get pinReach() {
    return 0.45 * Math.min(this.photo.zoom, this.photo.height);
  }

  fit() {
    this.photo.fitted = true;
    this.draw();
  }

  choose(tool) {
    this.tool = tool;
    for (const button of element("tools").children) button.ariaPressed = button.dataset.tool === tool;
    for (const part of document.querySelectorAll("[data-for]")) part.hidden = !part.dataset.for.includes(tool);
    setText("hint", HINTS[tool]);
    this.photo.canvas.classList.toggle("drawing", this.isBrush || tool === "measure");
    element("handles").replaceChildren(...(HANDLES[tool] ?? []).map((name, at) => this.handle(name, at)));
    this.drawNow(); // a frame can be long in coming, and the handles have no place until then
  }

  handle(ariaLabel, index) {
    const button = Object.assign(document.createElement("button"), { ariaLabel });
    button.onpointerdown = (event) => this.follow(event, (place) => this.moved(index, place));
    button.onkeydown = (event) => {
      if (!ARROWS[event.key]) return;
      event.preventDefault();
      const step = (at, axis) => at + ARROWS[event.key][axis] * (event.shiftKey ? 20 : 2);
      this.draft = this.moved(index, this.places()[index].map(step));
      this.draw();
    };
    button.onkeyup = () => this.commit();
    return button;
  }

  /** The handles' places in the pane. The pin moves ever further for a degree, as each tells more. */
  places() {
    const { photo, tool } = this;
    if (tool !== "tilt") return (tool === "corners" ? this.corners : this.line).map((at) => photo.toPane(at));
    const [[tilt, direction], [x, y]] = [this.edits.tilt ?? [0, 0], photo.toPane([0.5, 0.5])];
    const [away, angle] = [this.pinReach * (1 - Math.sqrt(1 - tilt / 90)), (direction * Math.PI) / 180];
    return [[x + away * Math.sin(angle), y - away * Math.cos(angle)]];
  }

  /** The edits that put a handle at this place in the pane. */
  moved(index, place) {
    const point = this.photo.toPhoto(place).map((at) => clamp(at, 0, 1));
    if (this.tool === "corners") return { ...NO_SHAPE, corners: this.corners.with(index, point) };
    if (this.tool === "measure") return { line: this.line.with(index, point) };
    const [x, y] = this.photo.toPane([0.5, 0.5]).map((middle, axis) => place[axis] - middle);
    const tilt = 90 * (1 - Math.max(0, 1 - Math.hypot(x, y) / this.pinReach) ** 2);
    const direction = (Math.atan2(x, -y) * 180) / Math.PI;
    const upright = 90 * Math.round(direction / 90);
    const snapped = Math.abs(direction - upright) < SNAP_DEGREES ? upright : Math.round(direction);
    return { ...NO_SHAPE, tilt: [Math.min(STEEPEST, Number(tilt.toFixed(1))), snapped] };
  }

  /** The edits that add this place in the pane to the stroke in hand. */
  painted(place) {
    const { strokes } = this.work.edits;
    const points = [...(this.draft?.strokes.at(-1).points ?? []), this.photo.toPhoto(place)];
    const radius = Number((element("brush").value / this.photo.zoom).toFixed(5));
    return { strokes: [...strokes, { mark: this.tool, radius, points }] };
  }

  press(event) {
    if (event.button || this.spaceHeld || this.draft || !this.photo.images.photo) return;
    const start = within(this.photo.canvas, event);
    if (this.isBrush) {
      this.draft = this.painted(start);
      this.follow(event, (place) => this.painted(place));
    } else if (this.tool === "measure") {
      this.follow(event, (place) => ({ line: [start, place].map((at) => this.photo.toPhoto(at)) }));
    }
  }

  /** Drafts `editsAt` the pointer until it is let go, so that a gesture is one step to undo. */
  follow(event, editsAt) {
    const { target } = event;
    event.preventDefault();
    document.activeElement?.blur();
    target.setPointerCapture(event.pointerId);
    target.onpointermove = (move) => {
      this.draft = editsAt(within(this.photo.canvas, move));
      this.draw();
    };
    target.onpointerup = target.onpointercancel = () => {
      target.onpointermove = target.onpointerup = target.onpointercancel = null;
      this.commit();
    };
    this.draw();
  }

  commit() {
    const { draft } = this;
    this.draft = null;
    if (draft) this.work.edit(draft);
  }

  hover(place) {
    this.cursor = place;
    if (this.isBrush) this.draw();
  }

  key(event) {
    const { photo } = this;
    const zoom = { "+": Math.SQRT2, "=": Math.SQRT2, "-": Math.SQRT1_2 }[event.key];
    if (event.ctrlKey || event.metaKey || event.altKey || !photo.images.photo) return;
    if (ARROWS[event.key]) photo.pan(...ARROWS[event.key].map((sign) => sign * (event.shiftKey ? 80 : 16)));
    else if (zoom) photo.zoomTo(photo.zoom * zoom);
    else if (event.key === "0") this.fit();
    else if (event.key === "Enter" && this.isBrush) this.work.edit(this.painted(photo.middle));
    else return;
    event.preventDefault();
    this.hover(photo.middle);
    this.draw();
  }

  update() {
    const { work, photo } = this;
    for (const name of ["photo", "found"]) photo.load(name, work.shown(name));
    const { corners, tilt, rectify, strokes, metres } = work.edits;
    element("shape-auto").ariaPressed = rectify && !corners && !tilt;
    element("shape-flat").ariaPressed = !rectify;
    element("unpaint").disabled = !strokes.length;
    if (document.activeElement !== element("length")) {
      element("length").value = metres ? Number((metres / element("unit").value).toPrecision(4)) : "";
    }
    this.draw();
  }

  draw() {
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.drawNow());
  }

  drawNow() {
    const pen = this.work.state && this.photo.draw(this.edits.strokes);
    element("handles").hidden = !pen;
    if (pen) this.drawGuides(pen);
  }

  drawGuides(pen) {
    const { photo, tool, edits } = this;
    const trace = (lines) => {
      const path = new Path2D();
      for (const line of lines) line.forEach((at, k) => path[k ? "lineTo" : "moveTo"](...photo.toPane(at)));
      return path;
    };
    // Over a dark line, so that it shows on any photo.
    const stroke = (path, strokeStyle, lineWidth) => {
      Object.assign(pen, { strokeStyle: "#0005", lineWidth: lineWidth + 1.5 }).stroke(path);
      Object.assign(pen, { strokeStyle, lineWidth }).stroke(path);
    };
    const places = HANDLES[tool] ? this.places() : [];
    places.forEach(([x, y], at) => Object.assign(element("handles").children[at].style, { left: `${x}px`, top: `${y}px` }));

    const whole = trace([[[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]]);
    const used = tool === "corners" ? this.corners : (edits.corners ?? this.work.state.rectangle);
    pen.save();
    pen.clip(whole);
    if (used) {
      const outline = trace([[...used, used[0]]]);
      whole.addPath(outline);
      Object.assign(pen, { fillStyle: "#12131680" }).fill(whole, "evenodd");
      stroke(outline, "#ffc566", 1.5);
    }
    if (tool === "corners") stroke(trace(gridLines(planeOfCorners(used, CELLS), 0, CELLS)), "#ffc566c0", 1);
    if (tool === "tilt") {
      const plane = planeOfTilt(edits.tilt ?? [0, 0], { ...this.work.state.photo, ...edits.settings });
      stroke(trace(gridLines(plane, -30, 30)), "#ffffff90", 0.75);
      stroke(trace([[[0.5, 0.5], photo.toPhoto(places[0])]]), "#ffc566", 2);
    }
    pen.restore();
    if (tool === "measure" || edits.line) stroke(trace([this.line]), "#fff", 2);
    if (this.isBrush && this.cursor) {
      const ring = new Path2D();
      ring.arc(...this.cursor, element("brush").value, 0, 2 * Math.PI);
      stroke(ring, "#fff", 1);
    }
  }
}

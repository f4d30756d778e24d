// The result's pane. Each model gets a canvas of its own, which takes over once it has a picture.
import { cacheCapacity } from "../../export/viewer/web/blocks.js";
import { element, mapLabel, setText } from "../../export/viewer/web/dom.js";
import { placeLight, watchKeys, watchLight, watchPointers } from "../../export/viewer/web/gestures.js";
import { showMix } from "../../export/viewer/web/mix.js";
import { openDevice } from "../../export/viewer/web/stage.js";
import { View } from "../../export/viewer/web/view.js";
import { GroundStage } from "./ground.js";

export class Result {
  constructor(work) {
    Object.assign(this, { work, pane: element("stage"), wanted: "surface", stages: [] });
  }

  /** "surface" or "generator". */
  get showing() {
    return [this.wanted, "surface", "generator"].find((name) => this.work.shown(name));
  }

  show(name) {
    this.wanted = name;
    this.update(false);
  }

  update(opened) {
    const { work, view, showing } = this;
    if (opened) this.keepOnly(null);
    const address = work.shown(showing);
    element("models").hidden = !(work.shown("surface") && work.shown("generator"));
    for (const name of ["surface", "generator"]) element(`show-${name}`).ariaPressed = name === showing;
    if (address !== this.address) {
      this.address = address;
      if (address) this.load(address).catch((error) => work.complain(error.message));
    } else if (view && (view.seed !== work.edits.seed || view.variation !== work.edits.variation)) {
      this.changed();
    }
  }

  async load(address) {
    const answer = await fetch(address);
    const model = answer.ok && (await answer.json());
    if (!model || address !== this.address) return;
    if (this.view) this.view.adopt(model, cacheCapacity(model));
    else this.watch(new View(model, cacheCapacity(model)));
    showMix(element("mix"), model, this.view, () => this.changed());
    document.querySelector("[data-setting=variation] input").disabled = !model.photo?.varies;
    const names = model.outputs.map((_, at) => new Option(mapLabel(model.outputs, at) || "Colour", at));
    element("map").replaceChildren(...(model.material ? [new Option("Lit", "lit")] : []), ...names);

    const canvas = Object.assign(document.createElement("canvas"), { className: "coming" });
    const gl = openDevice(canvas, { preserveDrawingBuffer: true }); // a ground may come in strips
    const stage = new GroundStage(gl, model, this.view, {
      drawn: (missing, shown) => {
        if (shown && (!missing || model.fast || stage.isGround)) this.keepOnly(stage);
        Object.assign(this.pane.dataset, { state: missing ? "working" : "ready", shows: address });
      },
      refused: (_, error) => this.work.complain(error.message),
    });
    canvas.addEventListener("webglcontextlost", () => {
      if (!stage.stopped) this.work.complain("The graphics device was reset. Reload the page to carry on.");
    });
    for (const earlier of this.stages) {
      earlier.stopped = true;
      stage.blocks.budget = earlier.blocks.budget;
    }
    this.stages.push(stage);
    this.pane.prepend(canvas);
    this.changed();
  }

  keepOnly(stage) {
    for (const other of this.stages.filter((one) => one !== stage)) {
      other.stopped = true;
      other.gl.canvas.remove();
      other.gl.getExtension("WEBGL_lose_context")?.loseContext(); // frees all its memory at once
    }
    this.stages = stage ? [stage] : [];
    stage?.gl.canvas.classList.remove("coming");
    if (!stage) element("light").hidden = true;
  }

  /** The view outlives the models, and the address brings it back after a reload. */
  watch(view) {
    const [changed, values] = [() => this.changed(), new URLSearchParams(location.hash.slice(1))];
    this.view = Object.assign(view, { ground: !values.has("flat"), light: { x: 0.2, y: 0.3 } });
    view.restore(values);
    watchPointers(this.pane, view, changed);
    watchLight(element("light"), view, changed);
    watchKeys(this.pane, view, changed);
    new ResizeObserver(changed).observe(this.pane);
    const acts = {
      ground: () => (view.ground = true),
      flat: () => (view.ground = false),
      "zoom-in": () => view.stepZoom(1),
      "zoom-out": () => view.stepZoom(-1),
      "zoom-reset": () => view.zoomTo(1),
      "show-surface": () => this.show("surface"),
      "show-generator": () => this.show("generator"),
    };
    for (const [id, act] of Object.entries(acts)) element(id).onclick = () => changed(act());
    element("map").onchange = ({ target }) => {
      view.alone = target.value === "lit" ? null : Number(target.value);
      changed();
    };
  }

  changed() {
    const [{ view, pane }, stage] = [this, this.stages.at(-1)];
    if (!stage) return;
    const { seed, variation } = this.work.edits;
    Object.assign(view, { seed, variation }).resize(pane.clientWidth, pane.clientHeight);
    Object.assign(element("ground"), { ariaPressed: Boolean(stage.isGround), disabled: !stage.model.photo });
    element("flat").ariaPressed = !stage.isGround;
    element("map").value = view.alone ?? "lit";
    setText("zoom-reset", `${Math.round(100 * view.zoom)}%`);
    placeLight(element("light"), view);
    pane.dataset.state = "working";
    stage.changed();
    clearTimeout(this.timer); // browsers limit how often the address may change
    const values = new URLSearchParams(view.ground ? "" : "flat");
    this.timer = setTimeout(() => history.replaceState(null, "", `#${view.remember(values)}`), 300);
  }
}

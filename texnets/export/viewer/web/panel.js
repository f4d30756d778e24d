// The controls and read-outs that float over the texture.
import { copyText, element, mapLabel, setText } from "./dom.js";
import { placeLight } from "./gestures.js";
import { litLayers } from "./painter.js";

export function showFailure(message) {
  setText("failure-text", message);
  document.body.dataset.state = "failed";
}

export class Panel {
  constructor(model, view, changed) {
    Object.assign(this, { model, view, changed, mapRows: new Map(), shownSeed: null });
    const on = (id, type, act) =>
      element(id).addEventListener(type, (event) => {
        act(event.target);
        changed();
      });
    const tileSize = () => Number(element("tile-size").value);

    on("seed", "change", (input) => {
      view.set({ seed: input.valueAsNumber });
      this.shownSeed = null;
    });
    element("seed").addEventListener("keyup", ({ key, target }) => key === "Enter" && target.blur());
    on("seed-previous", "click", () => view.stepSeed(-1));
    on("seed-next", "click", () => view.stepSeed(1));
    on("seed-random", "click", () => view.shuffle());
    on("zoom-in", "click", () => view.stepZoom(1));
    on("zoom-out", "click", () => view.stepZoom(-1));
    on("zoom-reset", "click", () => view.zoomTo(1));
    on("tile", "click", () => view.set({ tile: view.tile ? 0 : tileSize() }));
    on("tile-size", "change", (select) => {
      view.set({ tile: tileSize() });
      select.blur(); // gives the arrow keys back to panning
    });
    for (const quality of ["photo", "fast"]) {
      on(quality, "click", () => view.set({ quality }));
    }
    element("photo").parentElement.hidden = view.qualities.length < 2;
    element("tile").parentElement.hidden = !model.fast;
    on("hide", "click", () => document.body.classList.toggle("bare"));
    element("pixels").hidden = !model.photo;
    element("copy").addEventListener("click", ({ target }) => copyText(element("command"), target));

    for (const size of view.tileSizes) {
      element("tile-size").add(new Option(`${size} px`, size, false, size === 512));
    }
    if (model.material || model.outputs.length > 1) this.listMaps();
  }

  /** A row for each map: its name shows it alone, and its switch puts it in the lighting. */
  listMaps() {
    const { model, view, changed } = this;
    const addRow = (label, alone) => {
      const row = element("map-row").content.firstElementChild.cloneNode(true);
      const [button, toggle] = row.children;
      button.textContent = label;
      button.addEventListener("click", () => {
        view.alone = alone;
        changed();
      });
      this.mapRows.set(alone, { button, toggle });
      toggle.setAttribute("aria-label", `Light with ${label}`);
      toggle.hidden = !model.material || !litLayers(model.outputs).includes(alone);
      toggle.addEventListener("change", () => {
        view.off[toggle.checked ? "delete" : "add"](alone);
        view.alone = null;
        changed();
      });
      element("maps").append(row);
    };
    if (model.material) addRow("Lit material", null);
    model.outputs.forEach((_, layer) => addRow(mapLabel(model.outputs, layer), layer));
    element("maps").hidden = false;
  }

  /** Leaves a quality that this device cannot draw, and says why on its button. */
  withdraw(quality, reason) {
    this.view.qualities = this.view.qualities.filter((other) => other !== quality);
    this.view.set({ quality: this.view.qualities[0] });
    Object.assign(element(quality), { disabled: true, title: reason, ariaPressed: "false" });
    this.changed();
  }

  update(blocks, missing, shown) {
    const { view } = this;
    // Only on a change, so as not to undo what is being typed.
    if (this.shownSeed !== view.seed) element("seed").value = this.shownSeed = view.seed;
    setText("zoom-reset", `${Math.round(100 * view.zoom)}%`);
    setText("save", view.tile ? "Save tile" : "Save PNG");
    setText("command", view.command(this.model.argument));
    const lit = view.alone === null;
    element("save").title = `Save ${lit ? "the lit view" : "this picture"} as a PNG (S)`;
    const made = this.model.material ? "the unlit maps of this view" : "this picture";
    element("copy").title = `Copy the command that makes ${made}`;
    for (const quality of view.qualities) {
      element(quality).setAttribute("aria-pressed", quality === view.quality);
    }
    // Disabled rather than hidden, so that no other button moves.
    for (const id of ["tile", "tile-size"]) element(id).disabled = view.quality === "photo";
    element("tile").setAttribute("aria-pressed", view.tile > 0);
    if (view.tile) element("tile-size").value = view.tile;
    for (const [alone, { button, toggle }] of this.mapRows) {
      button.setAttribute("aria-pressed", alone === view.alone);
      toggle.checked = !view.off.has(alone);
    }
    if (this.shownMap !== view.alone) {
      this.mapRows.get(view.alone)?.button.scrollIntoView({ block: "nearest", inline: "center" });
      this.shownMap = view.alone;
    }
    placeLight(element("light"), view);
    element("waiting").hidden = shown > 0;

    const counts = `${blocks.made} blocks made, ${blocks.cache.size} of ${blocks.capacity} cached`;
    setText("status", missing ? `Making blocks: ${missing} to go` : counts);
    document.body.dataset.state = missing ? "working" : "ready";
  }
}

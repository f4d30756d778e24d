// Starts the viewer, and keeps its view in the page's address.
import { cacheCapacity } from "./blocks.js";
import { element, mapLabel } from "./dom.js";
import { watchKeys, watchLight, watchPointers } from "./gestures.js";
import { showMix } from "./mix.js";
import { Panel, showFailure } from "./panel.js";
import { encodePng } from "./png.js";
import { Stage, openDevice } from "./stage.js";
import { View } from "./view.js";

const ADDRESS_MILLISECONDS = 330;

function addressValues() {
  return new URLSearchParams(location.hash.slice(1));
}

class Viewer {
  constructor(gl, model) {
    const megabytes = Number(addressValues().get("cache"));
    const asked = megabytes > 0 && Number.isFinite(megabytes);
    const view = new View(model, cacheCapacity(model, asked ? megabytes : undefined));
    const changed = () => this.changed();
    Object.assign(this, { model, view, addressTime: -Infinity });
    this.stage = new Stage(gl, model, view, this);
    this.panel = new Panel(model, view, changed);

    const restore = () => {
      view.restore(addressValues());
      showMix(element("mix"), model, view, changed);
    };
    watchPointers(gl.canvas, view, changed);
    watchLight(element("light"), view, changed);
    watchKeys(document, view, changed);
    element("save").addEventListener("click", () => this.save().catch(fail));
    addEventListener("resize", () => this.resize());
    addEventListener("hashchange", () => {
      restore();
      this.changed();
    });
    restore();
    this.resize();
  }

  resize() {
    const { canvas } = this.stage.gl;
    this.view.resize(canvas.clientWidth, canvas.clientHeight);
    this.changed();
  }

  drawn(missing, shown) {
    if (!failed()) this.panel.update(this.stage.blocks, missing, shown);
  }

  refused(quality, error) {
    if (this.view.qualities.length > 1) this.panel.withdraw(quality, error.message);
    else fail(error);
  }

  changed() {
    if (this.stage.gl.isContextLost() || failed()) return;
    document.body.dataset.state = "working";
    this.stage.changed();
    this.updateAddress();
  }

  /** At once, so that a reload loses nothing; but browsers limit how often it may change. */
  updateAddress() {
    clearTimeout(this.addressTimer);
    const wait = this.addressTime + ADDRESS_MILLISECONDS - performance.now();
    if (wait > 0) {
      this.addressTimer = setTimeout(() => this.updateAddress(), wait);
    } else {
      this.addressTime = performance.now();
      history.replaceState(null, "", `#${this.view.remember(addressValues())}`);
    }
  }

  async save() {
    const { view } = this;
    const { area } = view;
    const map = view.alone === null ? "lit" : mapLabel(this.model.outputs, view.alone);
    const place = view.tile ? `tile${view.tile}` : `x${area.x}_y${area.y}`;
    const parts = [this.model.name, view.quality, `seed${view.seed}`, place, map];
    const name = parts.filter(Boolean).join("_");
    element("save").disabled = true;
    const pixels = await this.stage.read(area);
    const href = URL.createObjectURL(await encodePng(pixels, area.width, area.height));
    Object.assign(document.createElement("a"), { href, download: `${name}.png` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    element("save").disabled = false;
  }
}

function failed() {
  return document.body.dataset.state === "failed";
}

function fail(error) {
  showFailure(error.message);
}

async function start() {
  const canvas = element("texture");
  const gl = openDevice(canvas);
  canvas.addEventListener("webglcontextlost", (event) => {
    event.preventDefault(); // asks the browser to restore it
    showFailure("The graphics device was reset. Reload the page to carry on.");
  });
  canvas.addEventListener("webglcontextrestored", () => location.reload());
  return new Viewer(gl, JSON.parse(element("model").textContent));
}

start().catch(fail);

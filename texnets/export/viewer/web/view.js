// What the user is looking at, and the address that brings it back.
import { blocksOver, modulo } from "../../glsl/host.js";

const [MIN_ZOOM, MAX_ZOOM] = [1 / 4, 16];
const MAX_SEED = 2 ** 32 - 1;

export function clamp(value, low, high) {
  return Math.min(Math.max(value, low), high);
}

export class View {
  /** `capacity` is how many blocks the cache holds, which limits how far out one can zoom. */
  constructor(model, capacity) {
    // (x, y) is the texel at the top left; zoom is CSS pixels a texel.
    Object.assign(this, { seed: model.photo?.seed ?? 0, x: 0, y: 0, zoom: 1, chosenTile: 0 });
    Object.assign(this, { variation: model.photo?.variation ?? 1, width: 1, height: 1 });
    this.alone = null; // the output shown alone, or null for the lit material
    this.off = new Set(); // the outputs left out of the lighting
    this.light = { x: 0.35, y: 0.35 }; // as fractions of the window
    this.adopt(model, capacity);
  }

  /** Keeps looking at the same place, in another model. */
  adopt(model, capacity) {
    const { block: side, maxOrigin, photo, material } = model;
    Object.assign(this, { side, capacity, maxOrigin, photo, material });
    this.mix = model.fast?.manifest.mix?.map((share) => Number(share.toFixed(2)));
    this.layers = model.outputs.length;
    this.qualities = ["photo", "fast"].filter((quality) => model[quality]);
    this.quality = this.qualities[0];
    this.tileSizes = [128, 256, 512, 1024, 2048].filter((size) => size % side === 0);
    if (!material || this.alone >= this.layers) this.alone = material ? null : 0;
  }

  /** The tile's side, or 0 for the plane. Photo shows no tile, but the choice is kept. */
  get tile() {
    return this.quality === "fast" ? this.chosenTile : 0;
  }

  /** Takes any of quality, seed, x, y, zoom, tile and mix, and passes over what does not fit. */
  set(values) {
    if (this.qualities.includes(values.quality)) this.quality = values.quality;
    for (const key of ["seed", "x", "y", "zoom"]) {
      if (Number.isFinite(values[key])) this[key] = values[key];
    }
    const { mix = [] } = values;
    const isMix = mix.every((share) => share >= 0 && share <= 1) && mix.some(Boolean);
    if (isMix && mix.length === this.mix?.length) this.mix = mix;
    if ("tile" in values) this.chosenTile = this.tileSizes.includes(values.tile) ? values.tile : 0;
    this.seed = clamp(Math.round(this.seed), 0, MAX_SEED);
    this.x = clamp(this.x, -this.maxOrigin, this.maxOrigin);
    this.y = clamp(this.y, -this.maxOrigin, this.maxOrigin);
    this.zoom = this.allowedZoom(this.zoom);
  }

  stepSeed(step) {
    this.seed = modulo(this.seed + step, MAX_SEED + 1);
  }

  shuffle() {
    this.seed = 1 + Math.floor(Math.random() * 1e6);
  }

  /** In half octaves, so that the buttons come back to 100%. */
  stepZoom(by) {
    this.zoomTo(2 ** ((Math.round(2 * Math.log2(this.zoom)) + by) / 2));
  }

  allowedZoom(wanted) {
    let zoom = clamp(wanted, MIN_ZOOM, MAX_ZOOM);
    const span = (pixels) => Math.ceil(pixels / zoom / this.side) + 1;
    // One place stays free for a block that is being saved.
    while (zoom < MAX_ZOOM && span(this.width) * span(this.height) >= this.capacity) zoom *= 1.05;
    return zoom;
  }

  resize(width, height) {
    Object.assign(this, { width: Math.max(width, 1), height: Math.max(height, 1) });
    this.set({});
  }

  /** Moves the window by CSS pixels. */
  pan(right, down) {
    this.set({ x: this.x + right / this.zoom, y: this.y + down / this.zoom });
  }

  /** Zooms about a point of the window. */
  zoomTo(wanted, left = this.width / 2, top = this.height / 2) {
    const zoom = this.allowedZoom(wanted);
    const shift = 1 / this.zoom - 1 / zoom;
    this.set({ zoom, x: this.x + left * shift, y: this.y + top * shift });
  }

  /** The part of the plane on screen. It starts on a whole pixel, to keep the picture sharp. */
  get visible() {
    const steps = Math.max(1, Math.round(this.zoom));
    const [x, y] = [this.x, this.y].map((value) => Math.round(value * steps) / steps);
    return { x, y, width: this.width / this.zoom, height: this.height / this.zoom };
  }

  /** What the command and the saved picture hold: the tile, or else the texels on screen. */
  get area() {
    if (this.tile) return { x: 0, y: 0, width: this.tile, height: this.tile };
    const { x, y, width, height } = this.visible;
    const [left, top] = [Math.floor(x), Math.floor(y)];
    const size = { width: Math.ceil(x - left + width), height: Math.ceil(y - top + height) };
    return { x: left, y: top, ...size };
  }

  /** There is one baked plane, on which each byte of the seed takes steps of its own. */
  onBakedPlane(...corner) {
    const { seedSteps, period } = this.photo;
    const along = (axis) => (sum, step, k) => sum + ((this.seed >>> (8 * k)) & 255) * step[axis];
    return corner.map((at, axis) => modulo(seedSteps.reduce(along(axis), at), period));
  }

  /** The blocks over an area, the middle first. Those that a tile repeats have the same key. */
  blocks(area) {
    const { quality, seed, variation, mix, tile, side } = this;
    const wrap = (index) => (tile ? modulo(index, tile / side) : index);
    const distance = ({ left, top }) =>
      Math.hypot(2 * left + side - area.width, 2 * top + side - area.height);
    return blocksOver(area, side)
      .map((block) => {
        const [column, row] = [wrap(block.column), wrap(block.row)];
        const period = tile ? [tile, tile] : null;
        const baked = quality === "photo" && this.onBakedPlane(column * side, row * side);
        const key = [quality, seed, variation, mix, tile, column, row].join();
        return { ...block, column, row, quality, seed, variation, mix, period, baked, key };
      })
      .sort((a, b) => distance(a) - distance(b));
  }

  command(model) {
    const { x, y, width, height } = this.area;
    const { variation } = this;
    const baked = variation === 1 ? "baked" : `baked --variation ${variation}`;
    const quality = this.quality === "photo" ? baked : "fast";
    const place = this.tile ? "--tile" : `--origin ${x},${y}`;
    const options = `--size ${width}x${height} ${place} --seed ${this.seed} --quality ${quality}`;
    return `texnets sample ${model} -o texture.png ${options}${this.mix ? ` --mix ${this.mix}` : ""}`;
  }

  /** Takes the values that follow # in the page's address. */
  restore(parameters) {
    const numbers = Object.fromEntries([...parameters].map(([key, text]) => [key, Number(text)]));
    const listed = (key) => (parameters.get(key) ?? "").split("_").filter(Boolean).map(Number);
    const quality = parameters.get("quality") ?? (numbers.tile && "fast");
    this.set({ ...numbers, quality, mix: listed("mix") });
    const layers = (key) => listed(key).filter((n) => Number.isInteger(n) && 0 <= n && n < this.layers);
    this.alone = layers("map")[0] ?? (this.material ? null : 0);
    this.off = new Set(layers("off"));
    const [x, y] = listed("light");
    if (Number.isFinite(x + y)) this.light = { x: clamp(x, 0, 1), y: clamp(y, 0, 1) };
  }

  remember(parameters) {
    const { x, y } = this.visible;
    const zoom = Number(this.zoom.toFixed(4));
    const values = { seed: this.seed, x, y, zoom, tile: this.chosenTile };
    for (const [key, value] of Object.entries(values)) parameters.set(key, value);
    parameters.set("quality", this.quality);
    if (this.mix) parameters.set("mix", this.mix.join("_"));
    if (this.layers > 1 || this.material) parameters.set("map", this.alone ?? "lit");
    if (this.material) {
      parameters.set("off", [...this.off].join("_"));
      parameters.set("light", [this.light.x, this.light.y].map((v) => v.toFixed(4)).join("_"));
    }
    return parameters;
  }
}

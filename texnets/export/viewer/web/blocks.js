// Makes blocks a slice at a time, and keeps those last seen.
import { clamp } from "./view.js";

const CACHE_MEGABYTES = 384;
const MIP_LEVELS = 3; // down to the least zoom
// Work is counted in multiply-adds.
const [LEAST_WORK, MOST_WORK] = [4e6, 2e10];
const SLICE_MILLISECONDS = 50;

/** How many blocks fit in this much graphics memory, with their mipmaps. */
export function cacheCapacity(model, megabytes = CACHE_MEGABYTES) {
  const bytes = (4 / 3) * 4 * model.block ** 2 * model.outputs.length;
  return Math.max(8, Math.floor((megabytes * 2 ** 20) / bytes));
}

export class Blocks {
  constructor(gl, model, capacity) {
    Object.assign(this, { gl, model, capacity });
    this.makers = {}; // by quality, once each has compiled
    this.cache = new Map(); // array textures with a layer for each output, least recent first
    this.made = 0;
    this.job = null;
    this.slice = null;
    this.budget = 4 * LEAST_WORK;
    this.framebuffer = this.gl.createFramebuffer();
  }

  /** The block's texture, if it is made. Asking keeps it in the cache. */
  get({ key }) {
    const texture = this.cache.get(key);
    if (this.cache.delete(key)) this.cache.set(key, texture);
    return texture;
  }

  /**
   * Whether the device is still at the last slice. Queueing more would leave input waiting behind
   * it. The time taken sets the size of the next slice, so any device stays responsive.
   */
  busy() {
    const { gl, slice } = this;
    if (!slice) return false;
    if (gl.getSyncParameter(slice.fence, gl.SYNC_STATUS) !== gl.SIGNALED) return true;
    const factor = clamp(SLICE_MILLISECONDS / (performance.now() - slice.started), 0.5, 2);
    if (slice.full || factor < 1) this.budget = clamp(this.budget * factor, LEAST_WORK, MOST_WORK);
    gl.deleteSync(slice.fence);
    this.slice = null;
    return false;
  }

  /** Queues one slice of work on the wanted blocks, in their order. */
  work(wanted) {
    const missing = wanted.filter((block) => !this.get(block) && this.makers[block.quality]);
    if (!missing.length) return;
    if (!missing.some(({ key }) => key === this.job?.block.key)) this.job = null;
    let left = this.budget;
    while (left > 0) {
      const block = this.job?.block ?? missing.find(({ key }) => !this.cache.has(key));
      if (!block) break;
      const maker = this.makers[block.quality];
      this.job ??= { block, pass: 0, row: 0, done: false };
      left -= maker.advance(this.job, left, this.budget);
      if (this.job.done) {
        this.keep(maker, block);
        this.job = null;
      }
    }
    this.endSlice(left <= 0);
  }

  /** `busy` holds until the device has done all that is queued. `full`: the budget was used up. */
  endSlice(full) {
    const { gl } = this;
    const fence = gl.fenceSync(gl.SYNC_GPU_COMMANDS_COMPLETE, 0);
    this.slice = { fence, started: performance.now(), full };
    gl.flush();
  }

  /** Gives a finished block a texture, with a layer for each output that `maker` draws. */
  keep(maker, block) {
    const { gl, model } = this;
    const texture = this.freeTexture();
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.framebuffer);
    gl.viewport(0, 0, model.block, model.block);
    model.outputs.forEach(({ rgba, range, linear }, layer) => {
      gl.framebufferTextureLayer(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, texture, 0, layer);
      const uniforms = maker.useOutput(layer, block);
      // A grey float map may be in any unit, so its whole range is shown.
      gl.uniform2fv(uniforms.u_range, rgba[0] === rgba[1] && !linear ? range : [0, 1]);
      gl.uniform1i(uniforms.u_linear, linear);
      gl.drawArrays(gl.TRIANGLES, 0, 3);
    });
    gl.bindTexture(gl.TEXTURE_2D_ARRAY, texture);
    gl.generateMipmap(gl.TEXTURE_2D_ARRAY);
    this.cache.set(block.key, texture);
    this.made++;
  }

  freeTexture() {
    const { gl, model } = this;
    if (this.cache.size >= this.capacity) {
      const [[key, oldest]] = this.cache;
      this.cache.delete(key);
      return oldest;
    }
    const [texture, kind, side] = [gl.createTexture(), gl.TEXTURE_2D_ARRAY, model.block];
    const levels = Math.min(MIP_LEVELS, Math.log2(side) + 1);
    gl.bindTexture(kind, texture);
    gl.texStorage3D(kind, levels, gl.RGBA8, side, side, model.outputs.length);
    gl.texParameteri(kind, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
    gl.texParameteri(kind, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
    gl.texParameteri(kind, gl.TEXTURE_WRAP_T, gl.CLAMP_TO_EDGE);
    return texture;
  }
}

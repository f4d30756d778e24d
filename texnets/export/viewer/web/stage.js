// Shows one model on a canvas, and runs frames for as long as there is something to do.
import { link } from "../../glsl/host.js";
import { Blocks } from "./blocks.js";
import { FastMaker, PhotoMaker } from "./makers.js";
import { Painter, lookOf } from "./painter.js";

export function openDevice(canvas, options = {}) {
  const gl = canvas.getContext("webgl2", { alpha: false, antialias: false, depth: false, ...options });
  if (gl) return gl;
  throw new Error(
    "This browser has no WebGL2. Turn on hardware acceleration, " +
      "try another browser, or use texnets sample.",
  );
}

export class Stage {
  /**
   * `listener.drawn(missing, shown)` gets the counts of blocks to make and on screen, each frame.
   * `listener.refused(quality, error)` is told of shaders that this device cannot run.
   */
  constructor(gl, model, view, listener) {
    Object.assign(this, { gl, model, view, listener, compiling: {}, request: null });
    Object.assign(this, { stale: true, scheduled: false, stopped: false });
    this.blocks = new Blocks(gl, model, view.capacity);
  }

  /** A quality's shaders are compiled when it is first shown. */
  async compile(quality) {
    const { gl, model } = this;
    this.painter ??= new Painter(gl, model, await link(gl, model.vertex, model.paint));
    const maker = { photo: PhotoMaker, fast: FastMaker }[quality];
    this.blocks.makers[quality] = await maker.create(gl, model);
  }

  /** Call it whenever the view has changed. */
  changed(quality = this.view.quality) {
    this.compiling[quality] ??= this.compile(quality).then(
      () => this.changed(),
      (error) => this.listener.refused(quality, error),
    );
    this.stale = true;
    this.schedule();
  }

  schedule() {
    if (this.scheduled) return;
    this.scheduled = true;
    requestAnimationFrame(() => {
      this.scheduled = false;
      if (!this.gl.isContextLost() && !this.stopped) this.frame();
    });
  }

  frame() {
    const { blocks, view, request } = this;
    if (blocks.busy()) return this.schedule();
    if (this.stale && this.painter) {
      this.fitCanvas();
      this.painter.show(view, blocks);
    }
    if (request && blocks.get(request.block)) {
      this.request = null;
      request.resolve();
    }
    const visible = view.blocks(view.visible);
    const wanted = [...(this.request ? [request.block] : []), ...visible];
    const missing = new Set(wanted.filter((block) => !blocks.get(block)).map(({ key }) => key));
    this.listener.drawn(missing.size, visible.filter((block) => blocks.get(block)).length);
    const before = blocks.made;
    blocks.work(wanted);
    this.stale = blocks.made !== before;
    if (missing.size && wanted.some(({ quality }) => blocks.makers[quality])) this.schedule();
  }

  /** Only just before painting, since a new size blanks the canvas. */
  fitCanvas() {
    const { canvas } = this.gl;
    for (const side of ["width", "height"]) {
      const pixels = Math.round(this.view[side] * devicePixelRatio);
      if (canvas[side] !== pixels) canvas[side] = pixels;
    }
  }

  /** The RGBA bytes of an area as the view is now, though its blocks may be still to make. */
  async read(area) {
    const { view, blocks } = this;
    const look = lookOf(this.model, view, area);
    const pixels = new Uint8Array(4 * area.width * area.height);
    for (const block of view.blocks(area)) {
      while (!blocks.get(block)) {
        await new Promise((resolve) => {
          this.request = { block, resolve };
          this.schedule();
        });
      }
      this.painter.read(block, blocks.get(block), look, area, pixels);
    }
    return pixels;
  }
}

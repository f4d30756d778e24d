// Draws cached blocks, plain or lit, to the screen or into a picture to save.
import { createTarget, readBlock } from "../../glsl/host.js";

// In the order of u_layers in light.glsl.
const LIT_ROLES = [
  "colour",
  "normal",
  "roughness",
  "metalness",
  "height",
  "occlusion",
  "opacity",
  "emission",
];

/** The output that plays each role in the lighting, or -1. */
export function litLayers(outputs) {
  return LIT_ROLES.map((role) => outputs.findIndex((output) => output.role === role));
}

/** How the view shades `area`, as values that later input does not change. */
export function lookOf({ outputs }, view, area) {
  const layers = litLayers(outputs).map((layer) => (view.off.has(layer) ? -1 : layer));
  const reach = Math.max(area.width, area.height);
  return {
    alone: view.alone ?? -1,
    layers,
    alpha: outputs[view.alone ?? layers[0]]?.alpha ?? false,
    greenDown: outputs[layers[1]]?.greenDown ?? false,
    light: [view.light.x * area.width, view.light.y * area.height, 0.35 * reach],
  };
}

/** Sets the uniforms of light.glsl. */
export function useLook(gl, uniforms, look) {
  gl.uniform1i(uniforms.u_alone, look.alone);
  gl.uniform1iv(uniforms.u_layers, look.layers);
  gl.uniform1i(uniforms.u_alpha, look.alpha);
  gl.uniform1i(uniforms.u_greenDown, look.greenDown);
}

export class Painter {
  constructor(gl, model, paint) {
    Object.assign(this, { gl, model, paint });
    this.scratch = createTarget(gl, gl.RGBA8, [model.block, model.block]);
  }

  /** Fills the canvas with those blocks of the view that are made. */
  show(view, blocks) {
    const { gl } = this;
    const [width, height] = [gl.drawingBufferWidth, gl.drawingBufferHeight];
    const [area, side] = [view.visible, this.model.block];
    const [look, scale] = [lookOf(this.model, view, area), width / area.width];
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.clearColor(0.07, 0.075, 0.085, 1);
    gl.clear(gl.COLOR_BUFFER_BIT);
    for (const block of view.blocks(area)) {
      const texture = blocks.get(block);
      if (!texture) continue;
      // Neighbours round the edge that they share alike, so no gap opens between them.
      const [left, right] = [0, side].map((at) => Math.round((block.left + at) * scale));
      const [top, bottom] = [0, side].map((at) => height - Math.round((block.top + at) * scale));
      gl.viewport(left, bottom, right - left, top - bottom);
      this.draw(block, texture, look, [block.left * scale, height - block.top * scale], scale);
    }
  }

  /** Copies a block, one texel a pixel, to its place among the RGBA bytes of `area`. */
  read(block, texture, look, area, pixels) {
    const { gl, scratch } = this;
    gl.bindFramebuffer(gl.FRAMEBUFFER, scratch.framebuffer);
    gl.viewport(0, 0, ...scratch.size);
    this.draw(block, texture, look, null, 1);
    readBlock(gl, block, this.model.block, area, pixels);
  }

  /** `corner` is the block's place on the canvas, or null off screen. */
  draw(block, texture, look, corner, scale) {
    const { gl } = this;
    const { program, uniforms } = this.paint;
    const [[x, y, z], side] = [look.light, this.model.block];
    gl.useProgram(program);
    gl.activeTexture(gl.TEXTURE0);
    gl.bindTexture(gl.TEXTURE_2D_ARRAY, texture);
    gl.uniform1i(uniforms.u_screen, corner !== null);
    gl.uniform2fv(uniforms.u_corner, corner ?? [0, 0]);
    gl.uniform1f(uniforms.u_scale, scale);
    useLook(gl, uniforms, look);
    gl.uniform3f(uniforms.u_light, x - block.left, y - block.top, z);
    gl.uniform3f(uniforms.u_tile, block.column * side, block.row * side, block.period?.[0] ?? 0);
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }
}

// The viewer's stage, which can also draw quality baked as a ground.
import { createTarget, link } from "../../export/glsl/host.js";
import { loadTextures, useBaked } from "../../export/viewer/web/makers.js";
import { lookOf, useLook } from "../../export/viewer/web/painter.js";
import { Stage } from "../../export/viewer/web/stage.js";
import { library } from "./work.js";

const PIXEL_WORK = 1000; // in the units of the blocks' budget
const [COARSE, MOST_STRIPS] = [4, 12];

export class GroundStage extends Stage {
  get isGround() {
    return this.view.ground && this.model.photo;
  }

  async compile(quality) {
    if (quality !== "ground") return super.compile(quality);
    const { gl, model } = this;
    const fragment = [library.light, model.photo.program, library.ground].join("\n");
    const parts = [link(gl, model.vertex, fragment), loadTextures(gl, model.photo)];
    [this.ground, this.textures] = await Promise.all(parts);
  }

  changed() {
    super.changed(this.isGround ? "ground" : this.view.quality);
  }

  /** A device that cannot draw it all in a slice gets a coarse picture, and then strip by strip. */
  frame() {
    if (!this.isGround) return super.frame();
    if (!this.ground) return;
    const { gl, blocks } = this;
    if (blocks.busy()) return this.schedule();
    if (this.stale) this.fitCanvas();
    const size = [gl.drawingBufferWidth, gl.drawingBufferHeight];
    const rows = Math.ceil(Math.max(blocks.budget / PIXEL_WORK / size[0], size[1] / MOST_STRIPS));
    if (this.stale) this.row = 0;
    else this.listener.drawn(Math.max(size[1] - this.row, 0), 1);
    if (this.row >= size[1]) return;

    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    if (this.stale && rows < size[1]) {
      const small = size.map((side) => Math.ceil(side / COARSE));
      const { framebuffer, texture } = createTarget(gl, gl.RGB8, small);
      gl.bindTexture(gl.TEXTURE_2D, null);
      this.drawGround(small, 0, small[1]);
      gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, null);
      gl.blitFramebuffer(0, 0, ...small, 0, 0, ...size, gl.COLOR_BUFFER_BIT, gl.LINEAR);
      gl.deleteFramebuffer(framebuffer);
      gl.deleteTexture(texture);
    } else {
      this.drawGround(size, this.row, rows);
      this.row += rows;
    }
    blocks.endSlice(rows < size[1]);
    this.stale = false;
    this.schedule();
  }

  drawGround(size, firstRow, rows) {
    const { gl, model, view } = this;
    const area = view.visible;
    const middle = view.onBakedPlane(view.x + area.width / 2, view.y + area.height / 2);
    gl.viewport(0, firstRow, size[0], rows);
    const uniforms = useBaked(gl, this.ground, this.textures, middle, view.variation);
    useLook(gl, uniforms, lookOf(model, view, area));
    gl.uniform2fv(uniforms.u_size, size);
    gl.uniform1f(uniforms.u_height, 0.7 * area.height);
    gl.uniform1i(uniforms.u_linear, model.outputs[0].linear);
    // The pane is the sky seen from above: the sun is overhead in its middle, and low at its edge.
    const [x, y] = [2 * view.light.x - 1, 2 * view.light.y - 1];
    const sun = [x, y, Math.sqrt(Math.max(1 - x * x - y * y, 0.08))];
    gl.uniform3fv(uniforms.u_sun, sun.map((part) => part / Math.hypot(...sun)));
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }
}

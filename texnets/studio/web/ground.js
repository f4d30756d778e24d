// The viewer's stage, which can also draw quality baked as a ground.
import { link } from "../../export/glsl/host.js";
import { loadTextures, useBaked } from "../../export/viewer/web/makers.js";
import { lookOf, useLook } from "../../export/viewer/web/painter.js";
import { Stage } from "../../export/viewer/web/stage.js";
import { library } from "./work.js";

// On a device that takes longer than this for a frame, moving views are drawn coarsely.
const [SLOW_MILLISECONDS, COARSE, REST_MILLISECONDS] = [70, 1 / 3, 250];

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
    this.changedAt = performance.now();
    super.changed(this.isGround ? "ground" : this.view.quality);
  }

  frame() {
    if (!this.isGround) return super.frame();
    if (!this.ground) return;
    if (this.blocks.busy()) return this.schedule();
    const now = performance.now();
    if (this.fineAt) this.slow = now - this.fineAt > SLOW_MILLISECONDS;
    this.fineAt = null;
    const moving = this.slow && now - this.changedAt < REST_MILLISECONDS;
    if (this.stale || (this.coarse && !moving)) {
      this.drawGround(moving ? COARSE : 1);
      Object.assign(this, { stale: false, coarse: moving, fineAt: moving ? null : now });
    } else if (!this.coarse) {
      return this.listener.drawn(0, 1);
    }
    this.schedule();
  }

  drawGround(scale) {
    const { gl, model, view } = this;
    this.fitCanvas(scale);
    const [area, size] = [view.visible, [gl.drawingBufferWidth, gl.drawingBufferHeight]];
    const middle = view.onBakedPlane(view.x + area.width / 2, view.y + area.height / 2);
    gl.bindFramebuffer(gl.FRAMEBUFFER, null);
    gl.viewport(0, 0, ...size);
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
    this.blocks.endSlice(false);
  }
}

// The two qualities. Each does a block's work in slices, and then draws its outputs.
import { Passes, link } from "../../glsl/host.js";

// Work is counted in multiply-adds. A texel costs something in a pass that has none, too.
const TEXEL_WORK = 200;
// A block of photo costs less than showing it, so small slices would only add frames.
const PHOTO_BLOCKS_A_SLICE = 24;
const COPY_OUTPUT = `
uniform sampler2D u_output;
vec4 outputAt(vec2 texel) { return texelFetch(u_output, ivec2(texel), 0); }`;

function decodeBase64(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = letters.charCodeAt(at);
  return bytes;
}

/** The network, as the passes of the glsl export. */
export class FastMaker {
  static async create(gl, { fast, vertex, store }) {
    const weights = new Float32Array(decodeBase64(fast.weights).buffer);
    const passes = await Passes.create(gl, fast.manifest, fast.sources, weights);
    const copy = await link(gl, vertex, store + COPY_OUTPUT);
    return Object.assign(new FastMaker(), { gl, passes, store: copy });
  }

  /** Draws as many rows of the job's pass as the work left allows, and returns their work. */
  advance(job, left) {
    const { manifest } = this.passes;
    const pass = manifest.passes[job.pass];
    const [width, height] = manifest.targets[pass.target].size;
    const rowWork = pass.multiply_adds / height + TEXEL_WORK * width;
    // Fragments are shaded in squares of four, so an odd row would be paid for twice.
    const rows = Math.min(height - job.row, 2 * Math.ceil(left / rowWork / 2));
    this.passes.draw(job.pass, job.block, job.row, rows);
    job.row += rows;
    if (job.row === height) Object.assign(job, { pass: job.pass + 1, row: 0 });
    job.done = job.pass === manifest.passes.length;
    return rows * rowWork;
  }

  /** Makes ready to draw one output of the block just finished, and returns the uniforms. */
  useOutput(layer) {
    const { gl, passes, store } = this;
    gl.useProgram(store.program);
    gl.activeTexture(gl.TEXTURE0);
    gl.bindTexture(gl.TEXTURE_2D, passes.targets[passes.manifest.outputs[layer].target].texture);
    return store.uniforms;
  }
}

async function loadTexture(gl, { png, smooth, mipmaps, repeat }) {
  const raw = { premultiplyAlpha: "none", colorSpaceConversion: "none" };
  const image = await createImageBitmap(new Blob([decodeBase64(png)]), raw);
  const [texture, kind] = [gl.createTexture(), gl.TEXTURE_2D];
  gl.bindTexture(kind, texture);
  gl.texImage2D(kind, 0, gl.RGBA8, gl.RGBA, gl.UNSIGNED_BYTE, image);
  for (const filter of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) {
    gl.texParameteri(kind, filter, smooth ? gl.LINEAR : gl.NEAREST);
  }
  if (mipmaps) {
    gl.generateMipmap(kind);
    const filter = smooth ? gl.LINEAR_MIPMAP_LINEAR : gl.NEAREST_MIPMAP_LINEAR;
    gl.texParameteri(kind, gl.TEXTURE_MIN_FILTER, filter);
    // With this filter, Mesa's software renderer shows every seam between pieces.
    const isSound = !gl.getParameter(gl.RENDERER).includes("llvmpipe");
    const slanted = smooth && isSound && gl.getExtension("EXT_texture_filter_anisotropic");
    if (slanted) gl.texParameterf(kind, slanted.TEXTURE_MAX_ANISOTROPY_EXT, 8);
  }
  for (const axis of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) {
    gl.texParameteri(kind, axis, repeat ? gl.REPEAT : gl.CLAMP_TO_EDGE);
  }
  return texture;
}

/** The baked textures, each with its uniform's name. */
export function loadTextures(gl, photo) {
  const load = async ([name, entry]) => [name, await loadTexture(gl, entry)];
  return Promise.all(Object.entries(photo.textures).map(load));
}

/** Makes a program that holds `bakedAt` the current one. `corner` is its origin on the plane. */
export function useBaked(gl, { program, uniforms }, textures, corner, variation) {
  gl.useProgram(program);
  const read = textures.filter(([name]) => uniforms[name]);
  read.forEach(([name, texture], unit) => {
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(gl.TEXTURE_2D, texture);
    gl.uniform1i(uniforms[name], unit);
  });
  gl.uniform2fv(uniforms.u_corner, corner);
  gl.uniform1f(uniforms.u_variation, variation);
  return uniforms;
}

/** The indirection map, through the shader of the engine exports. */
export class PhotoMaker {
  static async create(gl, { photo, outputs, vertex, store }) {
    const compile = (_, layer) => {
      const own = `vec4 outputAt(vec2 at) { bakedAt(at, vec2(0), vec2(0)); return baked[${layer}]; }`;
      return link(gl, vertex, [store, photo.program, own].join("\n"));
    };
    const [textures, programs] = await Promise.all([
      loadTextures(gl, photo),
      Promise.all(outputs.map(compile)),
    ]);
    return Object.assign(new PhotoMaker(), { gl, textures, programs });
  }

  advance(job, left, budget) {
    job.done = true;
    return budget / PHOTO_BLOCKS_A_SLICE;
  }

  useOutput(layer, { baked, variation }) {
    return useBaked(this.gl, this.programs[layer], this.textures, baked, variation);
  }
}

// The reference host for `texnets export --format glsl`, in WebGL2. The viewer runs on it too.

/** The remainder that is never negative. */
export function modulo(value, period) {
  return ((value % period) + period) % period;
}

/** The blocks that cover a window, each with its column, row and corner within the window. */
export function blocksOver({ x, y, width, height }, side) {
  const blocks = [];
  for (let row = Math.floor(y / side); row * side < y + height; row++) {
    for (let column = Math.floor(x / side); column * side < x + width; column++) {
      blocks.push({ column, row, left: column * side - x, top: row * side - y });
    }
  }
  return blocks;
}

/** Reads the part of the bound framebuffer, which holds `block`, that lies in the window. */
export function readBlock(gl, block, side, { width, height }, pixels) {
  const [left, top] = [Math.max(block.left, 0), Math.max(block.top, 0)];
  const across = Math.min(block.left + side, width) - left;
  const down = Math.min(block.top + side, height) - top;
  const type = pixels instanceof Float32Array ? gl.FLOAT : gl.UNSIGNED_BYTE;
  const start = 4 * (top * width + left);
  gl.pixelStorei(gl.PACK_ROW_LENGTH, width);
  gl.readPixels(left - block.left, top - block.top, across, down, gl.RGBA, type, pixels, start);
  gl.pixelStorei(gl.PACK_ROW_LENGTH, 0);
}

/** Compiles a program without holding up the page. Gives it with its uniforms by name. */
export async function link(gl, vertexSource, fragmentSource) {
  const program = gl.createProgram();
  const shaders = [gl.createShader(gl.VERTEX_SHADER), gl.createShader(gl.FRAGMENT_SHADER)];
  shaders.forEach((shader, index) => {
    gl.shaderSource(shader, [vertexSource, fragmentSource][index]);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  });
  gl.linkProgram(program);
  const parallel = gl.getExtension("KHR_parallel_shader_compile");
  do {
    await new Promise((resolve) => setTimeout(resolve, 4));
  } while (parallel && gl.getProgramParameter(program, parallel.COMPLETION_STATUS_KHR) === false);

  const log = shaders.map((shader) => gl.getShaderInfoLog(shader)).join("");
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) {
    throw new Error(`A shader did not compile: ${log || gl.getProgramInfoLog(program)}`);
  }
  if (log.trim()) console.warn(log);
  const uniforms = {};
  for (let index = 0; index < gl.getProgramParameter(program, gl.ACTIVE_UNIFORMS); index++) {
    const { name } = gl.getActiveUniform(program, index);
    uniforms[name.replace("[0]", "")] = gl.getUniformLocation(program, name);
  }
  return { program, uniforms };
}

/** A texture with its framebuffer. */
export function createTarget(gl, format, size) {
  const texture = createTexture(gl, format, size);
  const framebuffer = gl.createFramebuffer();
  gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
  gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.TEXTURE_2D, texture, 0);
  return { texture, framebuffer, size };
}

function createTexture(gl, format, size) {
  const texture = gl.createTexture();
  gl.bindTexture(gl.TEXTURE_2D, texture);
  gl.texStorage2D(gl.TEXTURE_2D, 1, format, ...size);
  // A float texture with the default filters is incomplete, and reads as zero.
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
  return texture;
}

/** The phase that a wave gains a pixel, in 2^-32 turns. A tile holds a whole number of turns. */
function waveStep(frequency, period) {
  const fitted = period ? Math.floor(frequency * period + 0.5) / period : frequency;
  return Math.floor(fitted * 2 ** 32 + 0.5) | 0;
}

export class Passes {
  /** `sources` holds the shaders' text by file name, and `weights` is a Float32Array. */
  static async create(gl, manifest, sources, weights) {
    if (!gl.getExtension("EXT_color_buffer_float")) {
      throw new Error(
        "This device cannot draw to float targets (EXT_color_buffer_float). " +
          "Update the browser or the graphics driver, or use texnets sample.",
      );
    }
    const programs = [];
    for (const { shader } of manifest.passes) {
      programs.push(await link(gl, sources[manifest.vertex_shader], sources[shader]));
    }
    return new Passes(gl, manifest, programs, weights);
  }

  constructor(gl, manifest, programs, weights) {
    Object.assign(this, { gl, manifest, programs, targets: {} });
    const { size } = manifest.weights;
    this.weights = createTexture(gl, gl.RGBA32F, size);
    gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, ...size, gl.RGBA, gl.FLOAT, weights);
    for (const [name, target] of Object.entries(manifest.targets)) {
      this.targets[name] = createTarget(gl, gl.RGBA32F, target.size);
    }
  }

  /** Draws one pass of a block, or only some rows of its target. `mix` is a share an exemplar. */
  draw(index, { seed, column, row, period, mix = this.manifest.mix }, firstRow = 0, rows = undefined) {
    const { gl, manifest } = this;
    const pass = manifest.passes[index];
    const { program, uniforms } = this.programs[index];
    const { framebuffer, size } = this.targets[pass.target];
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    gl.viewport(0, firstRow, size[0], rows ?? size[1]);
    gl.useProgram(program);

    const textures = pass.inputs.map((name, at) => [`u_input${at}`, this.targets[name].texture]);
    if (uniforms.u_weights) textures.push(["u_weights", this.weights]);
    textures.forEach(([name, texture], unit) => {
      gl.activeTexture(gl.TEXTURE0 + unit);
      gl.bindTexture(gl.TEXTURE_2D, texture);
      gl.uniform1i(uniforms[name], unit);
    });
    // WebGL passes over the uniforms that a shader lacks. `| 0` keeps the low 32 bits.
    gl.uniform1i(uniforms.u_seed, seed | 0);
    gl.uniform2i(uniforms.u_block, column | 0, row | 0);
    gl.uniform2iv(uniforms.u_period, period ?? [0, 0]);
    if (uniforms.u_mix) {
      const total = mix.reduce((sum, share) => sum + share);
      gl.uniform1fv(uniforms.u_mix, mix.map((share) => share / total));
    }
    if (manifest.basis.length) {
      const steps = manifest.basis.flatMap((wave) => wave.map((f, i) => waveStep(f, period?.[i])));
      gl.uniform2iv(uniforms.u_steps, steps);
    }
    gl.drawArrays(gl.TRIANGLES, 0, 3);
  }

  /** What `texnets sample` makes: an RGBA Float32Array for each output, top row first. */
  sample({ seed, x = 0, y = 0, width, height, tile = false, mix }) {
    const { gl, manifest } = this;
    if (tile && (width % manifest.stride || height % manifest.stride)) {
      throw new RangeError(`A tile's sides must be multiples of ${manifest.stride}.`);
    }
    const period = tile ? [width, height] : null;
    const area = { x: tile ? modulo(x, width) : x, y: tile ? modulo(y, height) : y, width, height };
    const pictures = manifest.outputs.map(() => new Float32Array(4 * width * height));
    for (const block of blocksOver(area, manifest.block)) {
      manifest.passes.forEach((_, index) => this.draw(index, { seed, period, mix, ...block }));
      manifest.outputs.forEach(({ target }, index) => {
        gl.bindFramebuffer(gl.FRAMEBUFFER, this.targets[target].framebuffer);
        readBlock(gl, block, manifest.block, area, pictures[index]);
      });
    }
    return pictures;
  }
}

// Fills the inputs of an ONNX file from `texnets export`, and runs it. It imports nothing.
//
//   const generator = new Generator(bytes);
//   const session = await ort.InferenceSession.create(bytes);
//   const pixels = await generator.sample(ort, session, { seed: 7, width: 512, height: 256 });

const BLOCK = 256;

function mix(word) {
  word = Math.imul(word ^ (word >>> 16), 0x7feb352d);
  word = Math.imul(word ^ (word >>> 15), 0x846ca68b);
  return (word ^ (word >>> 16)) >>> 0;
}

const hashRow = (seed, level, channel, y) =>
  mix(mix(mix(mix(seed + 0x9e3779b9) ^ level) ^ channel) ^ y);

export const hash = (seed, level, channel, x, y) => mix(hashRow(seed, level, channel, y) ^ x);

const modulo = (value, length) => ((value % length) + length) % length;

function cells({ level, margin }, start, length, period) {
  const side = 2 ** level;
  return Uint32Array.from({ length: length / side + 2 * margin }, (_, index) => {
    const cell = start / side - margin + index;
    return period ? modulo(cell, period / side) : cell;
  });
}

function fillNoise({ level, channels }, seed, columns, rows, values) {
  let at = 0;
  for (let channel = 0; channel < channels; channel++) {
    for (const y of rows) {
      const row = hashRow(seed, level, channel, y);
      for (const x of columns) values[at++] = (mix(row ^ x) >>> 8) / 2 ** 23 - 1;
    }
  }
}

// The phase gained a pixel, in 2^-32 turns. A tile holds a whole number of turns.
function step(frequency, period) {
  if (period) frequency = Math.floor(frequency * period + 0.5) / period;
  return Math.floor(frequency * 2 ** 32 + 0.5);
}

function fillWaves({ level, channels, multiples }, seed, columns, rows, values, basis, period) {
  const plane = rows.length * columns.length;
  for (let pair = 0; pair < channels / 2; pair++) {
    let [start, across, down] = [0, 0, 0];
    basis.forEach(([alongX, alongY], line) => {
      const multiple = multiples[pair * basis.length + line];
      start += Math.imul(multiple, hash(seed, 255, line, 0, 0));
      across += Math.imul(multiple, step(alongX, period[0]));
      down += Math.imul(multiple, step(alongY, period[1]));
    });
    let at = 2 * pair * plane;
    for (const y of rows) {
      for (const x of columns) {
        const phase = start + ((Math.imul(x, across) + Math.imul(y, down)) << level);
        const angle = ((phase >>> 8) * 2 * Math.PI) / 2 ** 24;
        values[at + plane] = Math.sin(angle);
        values[at++] = Math.cos(angle);
      }
    }
  }
}

export class Generator {
  stride;
  channels;
  /** [width, height] if exported with --size, else null. */
  fixedSize = null;
  /** For a mixable model, each exemplar's share. Set it at any time; the shares sum to 1. */
  mix = [];
  #basis = [];
  #sources = [];

  /** Takes the bytes of the ONNX file, or the text of NAME.inputs.txt. */
  constructor(file) {
    const text = typeof file === "string" ? file : new TextDecoder().decode(file);
    const list = /texnets-inputs 1\r?\n(.*?)\r?\nend/s.exec(text);
    if (!list) throw new Error("This file has no list of texnets inputs, version 1.");
    for (const line of list[1].split(/\r?\n/)) {
      const [kind, ...words] = line.split(" ");
      const numbers = words.map(Number);
      if (kind === "stride" || kind === "channels") this[kind] = numbers[0];
      else if (kind === "size") this.fixedSize = numbers[0] ? numbers : null;
      else if (kind === "basis") this.#basis.push(numbers);
      else {
        const [, level, channels, margin, ...multiples] = numbers;
        this.#sources.push({ kind, name: words[0], level, channels, margin, multiples });
        if (kind === "mix") this.mix = Array(channels).fill(1 / channels);
      }
    }
  }

  /** The smallest window around this one that fits the stride. */
  cover({ x, y, width, height }) {
    const [left, top] = [modulo(x, this.stride), modulo(y, this.stride)];
    const roundUp = (length) => Math.ceil(length / this.stride) * this.stride;
    return { x: x - left, y: y - top, width: roundUp(left + width), height: roundUp(top + height) };
  }

  /** Each input as { name, shape, values }. `period` is a tile's [width, height] in pixels. */
  inputs(seed, { x, y, width, height }, period = [0, 0]) {
    if (seed !== seed >>> 0) throw new RangeError("The seed must be in 0..4294967295.");
    const fits = [x, y, width, height, ...period].every((value) => value % this.stride === 0);
    if (!fits || Math.min(width, height) < 1 || Math.min(...period) < 0) {
      throw new RangeError(`A block and a tile must be in multiples of ${this.stride} pixels.`);
    }
    if (this.fixedSize && (width !== this.fixedSize[0] || height !== this.fixedSize[1])) {
      throw new RangeError(`This file makes only blocks of ${this.fixedSize.join("x")}.`);
    }
    return this.#sources.map((source) => {
      const columns = cells(source, x, width, period[0]);
      const rows = cells(source, y, height, period[1]);
      const values = new Float32Array(source.channels * rows.length * columns.length);
      const fill = source.kind === "waves" ? fillWaves : fillNoise;
      const plane = rows.length * columns.length;
      if (source.kind !== "mix") fill(source, seed, columns, rows, values, this.#basis, period);
      else this.mix.forEach((share, at) => values.fill(share, at * plane, (at + 1) * plane));
      const shape = [1, source.channels, rows.length, columns.length];
      return { name: source.name, shape, values };
    });
  }

  /** Any window, made block by block in ONNX Runtime, as a height x width x channels array. */
  async sample(ort, session, { seed, x = 0, y = 0, width, height, tile = false }) {
    if (![x, y, width, height].every(Number.isSafeInteger) || Math.min(width, height) < 1) {
      throw new RangeError("Give whole numbers for x and y, and positive ones for the size.");
    }
    const wanted = { x, y, width, height };
    const pixels = new Float32Array(height * width * this.channels);
    for (const block of this.#blocks(this.cover(wanted))) {
      const feeds = {};
      for (const input of this.inputs(seed, block, tile ? [width, height] : [0, 0])) {
        feeds[input.name] = new ort.Tensor("float32", input.values, input.shape);
      }
      const { image } = await session.run(feeds);
      this.#paste(image.data, block, pixels, wanted);
    }
    return pixels;
  }

  *#blocks(outer) {
    const side = Math.max(BLOCK, this.stride);
    const [across, down] = this.fixedSize ?? [side, side];
    for (let top = 0; top < outer.height; top += down) {
      for (let left = 0; left < outer.width; left += across) {
        const width = this.fixedSize ? across : Math.min(across, outer.width - left);
        const height = this.fixedSize ? down : Math.min(down, outer.height - top);
        yield { x: outer.x + left, y: outer.y + top, width, height };
      }
    }
  }

  #paste(planes, block, pixels, wanted) {
    const [left, top] = [block.x - wanted.x, block.y - wanted.y];
    const right = Math.min(left + block.width, wanted.width);
    const bottom = Math.min(top + block.height, wanted.height);
    for (let channel = 0; channel < this.channels; channel++) {
      for (let y = Math.max(top, 0); y < bottom; y++) {
        const row = (channel * block.height + y - top) * block.width - left;
        for (let x = Math.max(left, 0); x < right; x++) {
          pixels[(y * wanted.width + x) * this.channels + channel] = planes[row + x];
        }
      }
    }
  }
}

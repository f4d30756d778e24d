/* Runs a generator in float32, row by row, so that its activations stay in the cache.
 *
 * Each layer keeps its latest rows in a ring, and makes more when a later layer asks for them.
 * A row holds its cells side by side, each `pitch` floats wide. Channels are handled a vector at a
 * time: lanes beyond a cell's channels hold finite rubbish, which no product reads.
 */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
enum { LANES = 16, PAIRED_TILES = 12 };
#else
enum { LANES = 8, PAIRED_TILES = 6 };
#endif
enum { TILES = 12 }; /* multiplied at once; their sums fill the registers */
enum { INPUT, POINTWISE, WINOGRAD, NEAREST, BILINEAR, SHUFFLE, CONCAT, ADD, SOFTMAX, GATE };

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 12")
#define EACH(index, count) for (int64_t index = 0; index < (count); index++)
#define AT(row, offset, v) (((vec *)((row) + (offset)))[v])

typedef float vec __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t mask __attribute__((vector_size(4 * LANES)));
typedef uint32_t words __attribute__((vector_size(4 * LANES)));

/* compiled.py fills it in. The window is on the layer's own grid. */
typedef struct {
    int64_t kind, channels, x, y, width, height, burst, kept, input_count, gate_channel;
    const int64_t *inputs;
    const float *weights, *bias; /* an INPUT's `weights` are its CxHxW values */
    double slope;
    int64_t pitch, row_length, made;
    float *ring;
} Layer;

typedef struct {
    Layer *layers;
    vec *sums;
    vec **spread; /* a layer's own, as it may pause to ask for rows */
} Run;

INLINE int64_t vectors(int64_t channels) { return (channels + LANES - 1) / LANES; }

INLINE float *cell(const Layer *layer, int64_t x, int64_t y) {
    return layer->ring + (y - layer->y) % layer->kept * layer->row_length +
           (x - layer->x) * layer->pitch;
}

static void make_rows(const Run *run, Layer *layer);

INLINE const float *read_row(const Run *run, Layer *layer, int64_t x, int64_t y) {
    while (layer->y + layer->made <= y) make_rows(run, layer);
    return cell(layer, x, y);
}

/* Winograd's F(4x4, 3x3) (Lavin and Gray, 2016) needs 36 products for 16 cells in place of 144.
 * These are B^T and A^T along one axis, for the points 0, 1, -1, 2, -2 and infinity. */
INLINE void into_points(const vec d[6], vec *out, int64_t step) {
    vec a = d[4] - 4 * d[2], b = d[3] - 4 * d[1], c = d[4] - d[2], e = d[3] - d[1];
    out[0] = 4 * (d[0] - d[2]) + c;
    out[step] = a + b;
    out[2 * step] = a - b;
    out[3 * step] = c + 2 * e;
    out[4 * step] = c - 2 * e;
    out[5 * step] = (d[5] - d[3]) - 4 * e;
}

INLINE void from_points(const vec *m, int64_t step, vec out[4]) {
    vec a = m[step] + m[2 * step], b = m[step] - m[2 * step];
    vec c = m[3 * step] + m[4 * step], e = m[3 * step] - m[4 * step];
    out[0] = m[0] + a + c;
    out[1] = b + 2 * e;
    out[2] = a + 4 * c;
    out[3] = b + 8 * e + m[5 * step];
}

INLINE vec quarter_way(vec from, vec to) { return from + 0.25f * (to - from); }

INLINE vec either(mask first, vec a, vec b) { return (vec)(((mask)a & first) | ((mask)b & ~first)); }

INLINE vec activated(vec value, float slope) { return either(value > 0, value, value * slope); }

/* e^x for x <= 0, as 2^n e^r with |r| <= ln(2) / 2. It is 0 below -40, as denormals are slow. */
INLINE vec exponential(vec x) {
    const float rounder = 0x1.8p23f; /* adding it leaves n in the lowest bits */
    vec shifted = x * 1.44269504f + rounder, r = x - (shifted - rounder) * 0.693147181f;
    vec series = 1 / 24.f + r * (1 / 120.f + r * (1 / 720.f));
    series = 1 + r * (1 + r * (0.5f + r * (1 / 6.f + r * series)));
    return (vec)((mask)((words)series + ((words)shifted << 23)) & (x > -40));
}

/* sums[v][tile] = the sum over channels c of spread[c / LANES][tile][c % LANES] * weights[c][v]. */
INLINE void multiply(const vec *spread, const vec *weights, int64_t channels, int64_t outputs,
                     vec *sums, int tiles, int pair) {
    vec sum[TILES][2];
    UNROLL EACH(t, tiles) sum[t][0] = sum[t][1] = (vec){0};
    for (; channels > 0; channels -= LANES, spread += TILES) {
        const float *value = (const float *)spread;
        const float *end = value + (channels < LANES ? channels : LANES);
        for (; value < end; value++, weights += outputs)
            UNROLL EACH(t, tiles) UNROLL EACH(v, pair) sum[t][v] += value[t * LANES] * weights[v];
    }
    UNROLL EACH(v, pair) UNROLL EACH(t, tiles) sums[v * TILES + t] = sum[t][v];
}

static void multiply_all(const vec *spread, const vec *weights, int64_t channels, int64_t outputs,
                         int64_t points, vec *sums) {
    EACH(point, points) {
        for (int64_t v = 0; v + 1 < outputs; v += 2)
            for (int t = 0; t < TILES; t += PAIRED_TILES)
                multiply(spread + t, weights + v, channels, outputs, sums + v * TILES + t,
                         PAIRED_TILES, 2);
        if (outputs % 2)
            multiply(spread, weights + outputs - 1, channels, outputs,
                     sums + (outputs - 1) * TILES, TILES, 1);
        spread += vectors(channels) * TILES, weights += channels * outputs, sums += outputs * TILES;
    }
}

/* `rows` more rows, in tiles of `side` cells: 4 for a 3x3 kernel, and 1 for a 1x1. */
INLINE void convolve(const Run *run, Layer *layer, int64_t rows, int side) {
    Layer *from = run->layers + layer->inputs[0];
    const int reach = side == 1 ? 1 : 6, radius = side / 4;
    const int64_t ins = vectors(from->channels), outs = vectors(layer->channels);
    const int64_t in_pitch = from->pitch, width = layer->width;
    const vec *bias = (const vec *)layer->bias;
    const float slope = layer->slope;
    vec *spread = run->spread[layer - run->layers], *targets[TILES][4];
    int64_t waiting = 0, top = layer->y + layer->made;

    for (int64_t y = top; y < top + rows; y += side) {
        const float *in[6];
        vec *out[4];
        EACH(j, reach) in[j] = read_row(run, from, layer->x - radius, y - radius + j);
        EACH(j, side) out[j] = (vec *)cell(layer, layer->x, y + j);
        for (int64_t x = 0; x < width; x += side) {
            EACH(v, ins) {
                vec *to = spread + v * TILES + waiting, half[6][6], d[6];
                if (side == 1) {
                    *to = AT(in[0], x * in_pitch, v);
                    continue;
                }
                UNROLL EACH(i, 6) {
                    UNROLL EACH(j, 6) d[j] = AT(in[j], (x + i) * in_pitch, v);
                    into_points(d, &half[0][i], 6);
                }
                UNROLL EACH(j, 6) into_points(half[j], to + 6 * j * ins * TILES, ins * TILES);
            }
            UNROLL EACH(j, side) targets[waiting][j] = out[j] + x * outs;
            if (++waiting < TILES && (x + side < width || y + side < top + rows)) continue;

            multiply_all(spread, (const vec *)layer->weights, from->channels, outs, reach * reach,
                         run->sums);
            EACH(v, outs) EACH(t, waiting) {
                const vec *sums = run->sums + v * TILES + t;
                vec half[6][4], made[4], shift = bias[v];
                if (side == 1) {
                    targets[t][0][v] = activated(*sums + shift, slope);
                    continue;
                }
                UNROLL EACH(i, 6) from_points(sums + i * outs * TILES, 6 * outs * TILES, half[i]);
                UNROLL EACH(j, 4) {
                    from_points(&half[0][j], 4, made);
                    vec *to = targets[t][j] + v;
                    UNROLL EACH(i, 4) to[i * outs] = activated(made[i] + shift, slope);
                }
            }
            waiting = 0;
        }
    }
}

/* The rest fill one row, from the left, as a vector spills from a narrow cell into the next. */

static void copy_input(const Layer *layer, int64_t y, float *out) {
    const int64_t pitch = layer->pitch, width = layer->width;
    EACH(c, layer->channels) {
        const float *in = layer->weights + (c * layer->height + y - layer->y) * width;
        UNROLL EACH(x, width) out[x * pitch + c] = in[x];
    }
}

static void shuffle(const Run *run, const Layer *layer, int64_t y, float *out) {
    Layer *from = run->layers + layer->inputs[0];
    const int64_t pitch = layer->pitch, in_pitch = from->pitch, odd = layer->x & 1;
    const float *in = read_row(run, from, layer->x >> 1, y >> 1) + 2 * (y & 1);
    EACH(c, layer->channels) EACH(first, 2) {
        const float *value = in + 4 * c + (first ^ odd) + (first & odd) * in_pitch;
        float *to = out + first * pitch + c;
        UNROLL EACH(x, (layer->width + 1 - first) / 2) to[2 * x * pitch] = value[x * in_pitch];
    }
}

INLINE void upsample(const Run *run, const Layer *layer, int64_t y, float *out, int linear) {
    Layer *from = run->layers + layer->inputs[0];
    const int64_t pitch = layer->pitch, in_pitch = from->pitch, width = layer->width;
    const int64_t odd = layer->x & 1, left = (layer->x - linear) >> 1;
    const float *own = read_row(run, from, left, y >> 1);
    const float *next = read_row(run, from, left, (y >> 1) + linear * (2 * (y & 1) - 1));
    EACH(v, vectors(layer->channels)) {
        if (!linear) {
            EACH(x, width) AT(out, x * pitch, v) = AT(own, (x + odd) / 2 * in_pitch, v);
            continue;
        }
        /* Cells x and x + 1 lie between the same two coarse ones. */
        vec after = quarter_way(AT(own, 0, v), AT(next, 0, v));
        for (int64_t x = odd - 1, at = in_pitch; x < width; x += 2, at += in_pitch) {
            vec before = after;
            after = quarter_way(AT(own, at, v), AT(next, at, v));
            if (x >= 0) AT(out, x * pitch, v) = quarter_way(before, after);
            if (x + 1 < width) AT(out, (x + 1) * pitch, v) = quarter_way(after, before);
        }
    }
}

static void concat(const Run *run, const Layer *layer, int64_t y, float *out) {
    const int64_t pitch = layer->pitch, width = layer->width;
    for (int64_t part = 0, first = 0; part < layer->input_count; part++) {
        Layer *from = run->layers + layer->inputs[part];
        const int64_t in_pitch = from->pitch;
        const float *in = read_row(run, from, layer->x, y);
        /* Whole vectors while they stay within the cell: the next cell is already part filled. */
        for (int64_t c = 0; c < from->channels;) {
            int64_t room = pitch - first - c, step = room >= LANES ? LANES : room >= 4 ? 4 : 1;
            float *to = out + first + c;
            if (step == LANES) EACH(x, width) AT(to, x * pitch, 0) = AT(in, x * in_pitch + c, 0);
            else if (step == 4) EACH(x, width) memcpy(to + x * pitch, in + x * in_pitch + c, 16);
            else EACH(x, width) to[x * pitch] = in[x * in_pitch + c];
            c += step;
        }
        first += from->channels;
    }
}

static void add(const Run *run, const Layer *layer, int64_t y, float *out) {
    Layer *a = run->layers + layer->inputs[0], *b = run->layers + layer->inputs[1];
    const float *first = read_row(run, a, layer->x, y), *second = read_row(run, b, layer->x, y);
    EACH(v, vectors(layer->channels)) EACH(x, layer->width)
        AT(out, x * layer->pitch, v) = AT(first, x * a->pitch, v) + AT(second, x * b->pitch, v);
}

static void gate(const Run *run, const Layer *layer, int64_t y, float *out) {
    Layer *a = run->layers + layer->inputs[0], *b = run->layers + layer->inputs[1];
    const float *gains = read_row(run, b, layer->x, y) + layer->gate_channel;
    int is_shut = 1;
    EACH(x, layer->width) is_shut &= gains[x * b->pitch] == 0;
    if (is_shut) { /* rows are made on demand, so a gate that stays shut saves all behind it */
        memset(out, 0, layer->row_length * sizeof(float));
        return;
    }
    const float *values = read_row(run, a, layer->x, y);
    EACH(v, vectors(layer->channels)) EACH(x, layer->width)
        AT(out, x * layer->pitch, v) = AT(values, x * a->pitch, v) * gains[x * b->pitch];
}

static void softmax(const Run *run, const Layer *layer, int64_t y, float *out) {
    Layer *from = run->layers + layer->inputs[0];
    const float *in = read_row(run, from, layer->x, y);
    const int64_t last = vectors(layer->channels) - 1;
    mask used;
    EACH(lane, LANES) used[lane] = -(last * LANES + lane < layer->channels);
    for (int64_t x = 0; x < layer->width; x++, in += from->pitch, out += layer->pitch) {
        vec tail = either(used, AT(in, 0, last), (vec){0} - 1e30f), tops = tail;
        EACH(v, last) tops = either(AT(in, 0, v) > tops, AT(in, 0, v), tops);
        float top = tops[0], total = 0;
        EACH(lane, LANES) top = tops[lane] > top ? tops[lane] : top;
        vec sums = AT(out, 0, last) = exponential(tail - top);
        EACH(v, last) sums += AT(out, 0, v) = exponential(AT(in, 0, v) - top);
        EACH(lane, LANES) total += sums[lane];
        EACH(v, last + 1) AT(out, 0, v) *= 1 / total;
    }
}

static void make_rows(const Run *run, Layer *layer) {
    int64_t rows = layer->height - layer->made, y = layer->y + layer->made;
    if (rows > layer->burst) rows = layer->burst; /* 1, but for a convolution */
    float *out = cell(layer, layer->x, y);
    switch (layer->kind) {
    case INPUT: copy_input(layer, y, out); break;
    case POINTWISE: convolve(run, layer, rows, 1); break;
    case WINOGRAD: convolve(run, layer, rows, 4); break;
    case NEAREST: upsample(run, layer, y, out, 0); break;
    case BILINEAR: upsample(run, layer, y, out, 1); break;
    case SHUFFLE: shuffle(run, layer, y, out); break;
    case CONCAT: concat(run, layer, y, out); break;
    case ADD: add(run, layer, y, out); break;
    case GATE: gate(run, layer, y, out); break;
    case SOFTMAX: softmax(run, layer, y, out); break;
    }
    layer->made += rows;
}

int texnets_network_lanes(void) { return LANES; }

/* Writes a window of the last layer as HxWxC. Returns 1 if memory runs out. */
int texnets_network(Layer *layers, int64_t count, int64_t x, int64_t y, int64_t width,
                    int64_t height, float *pixels) {
    int64_t rings[count], spreads[count], total = 0, widest = 0;
    EACH(i, count) {
        Layer *layer = layers + i;
        int multiplies = layer->kind == WINOGRAD || layer->kind == POINTWISE;
        int64_t padded = vectors(layer->channels) * LANES;
        layer->pitch = multiplies || layer->channels > LANES ? padded : layer->channels;
        layer->row_length = (vectors(layer->width * layer->pitch) + 1) * LANES;
        layer->made = 0;
        rings[i] = total, total += layer->kept * layer->row_length;
        spreads[i] = total;
        int64_t points = layer->kind == WINOGRAD ? 36 : multiplies;
        if (points) total += points * TILES * LANES * vectors(layers[layer->inputs[0]].channels);
        if (points * padded > widest) widest = points * padded;
    }
    float *memory = calloc(total + TILES * widest + LANES, sizeof(float));
    if (!memory) return 1;
    float *aligned = (float *)(((uintptr_t)memory + sizeof(vec) - 1) / sizeof(vec) * sizeof(vec));
    vec *spread[count];
    EACH(i, count) layers[i].ring = aligned + rings[i], spread[i] = (vec *)(aligned + spreads[i]);
    Run run = {.layers = layers, .sums = (vec *)(aligned + total), .spread = spread};

    Layer *last = layers + count - 1;
    const int64_t channels = last->channels, pitch = last->pitch;
    EACH(row, height) {
        const float *in = read_row(&run, last, x, y + row);
        float *out = pixels + row * width * channels;
        if (pitch == channels) memcpy(out, in, width * channels * sizeof(float));
        else EACH(c, channels) EACH(i, width) out[i * channels + c] = in[i * pitch + c];
    }
    free(memory);
    return 0;
}

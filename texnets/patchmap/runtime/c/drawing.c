/* Draws pixels from a table of nodes. drawing_plain.py is the definition, and explains it. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

enum { BYTES, WORDS, FLOATS, LANES = 4, TURN_SHIFT = 28, POSITION = (1 << TURN_SHIFT) - 1 };

/* A pixel's channels go through in fours. */
typedef float Four __attribute__((vector_size(16), aligned(4)));
typedef int32_t FourInts __attribute__((vector_size(16)));
typedef uint16_t FourWords __attribute__((vector_size(8), aligned(2)));
typedef uint8_t FourBytes __attribute__((vector_size(4), aligned(1)));
#if defined(__SSE4_1__)
#include <immintrin.h>
#endif

#define INLINE static inline __attribute__((always_inline))

typedef struct {
    const void *pixels;
    const float *normals; /* for each: x channel, y channel, 1 if green is down or -1, mean x, y */
    const float *gains;   /* for each channel and three more: 1 if its shift is a gain, or 0 */
    int64_t type, width, height, channels, cell, hard, wraps, normal_count;
} Atlas;

typedef struct {
    const int32_t *sources;
    const float *scales;
    const float *offsets;
    const int32_t *normals; /* for each: its first channel, and 1 if its z is to be worked out */
    int64_t channels, normal_count, is_clip_alone;
} Finish;

/* What a turn does to a step across and to a step down: in pixels, and in values of the atlas. */
typedef struct {
    int32_t across_x, across_y, down_x, down_y, first_x, first_y;
    int64_t across, down;
} Turn;

/* Where one node would have a square's pixel (i, j) come from: (x, y) + i * across + j * down. */
typedef struct {
    int32_t x, y, turn;
    const Turn *steps;
} Tap;

static Turn turn_of(const Atlas *a, int turn) {
    int32_t x = turn & 1 ? -1 : 1, y = turn & 2 ? -1 : 1, swaps = turn >> 2, last = a->cell - 1;
    Turn t = {x * !swaps,       y * swaps,        x * swaps, y * !swaps,
              x < 0 ? last : 0, y < 0 ? last : 0, 0,         0};
    t.across = (t.across_y * a->width + t.across_x) * a->channels;
    t.down = (t.down_y * a->width + t.down_x) * a->channels;
    return t;
}

/* The tap whose square starts (i, j) pixels from the top left of the node's cell. */
INLINE Tap tap_of(const Turn *turns, const int32_t *node, int32_t i, int32_t j) {
    const Turn *t = turns + (node[2] & 7);
    return (Tap){node[0] + t->first_x + i * t->across_x + j * t->down_x,
                 node[1] + t->first_y + i * t->across_y + j * t->down_y, node[2], t};
}

/* Whether all of its square lies in the atlas, and off the last row, where reading four values at
 * once could pass the atlas's end. */
INLINE int is_inside(const Atlas *a, Tap t) {
    int32_t last = a->cell - 1, x = t.x + last * (t.steps->across_x + t.steps->down_x);
    int32_t y = t.y + last * (t.steps->across_y + t.steps->down_y);
    uint64_t width = a->width < LANES ? 0 : a->width, height = a->height - 1;
    return ((uint64_t)x < width) & ((uint64_t)t.x < width) & ((uint64_t)y < height) &
           ((uint64_t)t.y < height);
}

INLINE Four four_at(const void *pixels, int type, int64_t at) {
    if (type == FLOATS) return *(const Four *)((const float *)pixels + at);
    const void *p = (const char *)pixels + (type == WORDS ? 2 * at : at);
#if defined(__SSE4_1__)
    int32_t bytes;
    memcpy(&bytes, p, 4);
    return _mm_cvtepi32_ps(type == WORDS ? _mm_cvtepu16_epi32(_mm_loadl_epi64(p))
                                         : _mm_cvtepu8_epi32(_mm_cvtsi32_si128(bytes)));
#else
    FourInts ints = type == WORDS ? __builtin_convertvector(*(const FourWords *)p, FourInts)
                                  : __builtin_convertvector(*(const FourBytes *)p, FourInts);
    return __builtin_convertvector(ints, Four);
#endif
}

INLINE float full_scale(int type) { return type == BYTES ? 255 : type == WORDS ? 65535 : 1; }

INLINE float one_at(const Atlas *a, int type, int64_t at) {
    return type == BYTES   ? ((const uint8_t *)a->pixels)[at]
           : type == WORDS ? ((const uint16_t *)a->pixels)[at]
                           : ((const float *)a->pixels)[at];
}

static inline int64_t held(int64_t at, int64_t length, int wraps) {
    if ((uint64_t)at < (uint64_t)length) return at;
    return wraps ? (at % length + length) % length : at < 0 ? 0 : length - 1;
}

INLINE int64_t index_of(const Atlas *a, Tap t, int inside, int i, int j) {
    const Turn *s = t.steps;
    if (inside) return (t.y * a->width + t.x) * a->channels + i * s->across + j * s->down;
    int64_t x = held(t.x + i * s->across_x + j * s->down_x, a->width, a->wraps);
    int64_t y = held(t.y + i * s->across_y + j * s->down_y, a->height, a->wraps);
    return (y * a->width + x) * a->channels;
}

INLINE Four read_tap(const Atlas *a, int type, Tap t, int inside, int i, int j, int channel) {
    int64_t at = index_of(a, t, inside, i, j) + channel;
    if (inside) return four_at(a->pixels, type, at);
    Four values = {0};
    for (int k = 0; k < LANES && channel + k < a->channels; k++)
        values[k] = one_at(a, type, at + k);
    return values;
}

/* A row of squares while it is drawn. */
typedef struct {
    const float *fractions; /* of the way across a square, at each pixel */
    float *pixels;
    int64_t pitch, top, bottom; /* the rows of the squares that are wanted */
} Band;

INLINE float weight_of(const Band *b, int count, int k, int i, int j) {
    float across = b->fractions[i], down = b->fractions[j];
    return count == 1 ? 1 : (k / 2 ? down : 1 - down) * (k % 2 ? across : 1 - across);
}

/* `count` taps, which are 1 or 4, plus the shifts at the square's four corners. Where `count` and
 * `inside` are constants, the compiler makes a tight loop of this. */
INLINE void draw_square(const Atlas *a, int type, int channels, int cell, const Tap *taps,
                        int count, int inside, const float *above, const float *below,
                        const Band *b, float *restrict out) {
    /* The last four go first, since they spill into the next pixel's first channels. */
    for (int c = (channels - 1) / LANES * LANES; c >= 0; c -= LANES) {
        const Four gains = *(const Four *)(a->gains + c);
        const Four left = *(const Four *)(above + c), right = *(const Four *)(above + channels + c);
        const Four left_fall = *(const Four *)(below + c) - left;
        const Four right_fall = *(const Four *)(below + channels + c) - right;
        for (int j = b->top; j < b->bottom; j++) {
            const Four start = left + left_fall * b->fractions[j];
            const Four rise = right + right_fall * b->fractions[j] - start;
            for (int i = 0; i < cell; i++) {
                Four value =
                    weight_of(b, count, 0, i, j) * read_tap(a, type, taps[0], inside, i, j, c);
                for (int k = 1; k < count; k++)
                    value +=
                        weight_of(b, count, k, i, j) * read_tap(a, type, taps[k], inside, i, j, c);
                value /= full_scale(type);
                Four shift = (start + rise * b->fractions[i]) * (value * gains + (1 - gains));
                *(Four *)(out + j * b->pitch + i * channels + c) = value + shift;
            }
        }
    }
}

/* Adds what turning changes in one tap's normals. */
INLINE void turn_normals(const Atlas *a, int type, const Tap *taps, int count, int k, int inside,
                         const Band *b, float *restrict out) {
    const Turn *s = taps[k].steps;
    for (const float *n = a->normals; n < a->normals + 5 * a->normal_count; n += 5) {
        const int first = n[0], second = n[1];
        const float xx = s->across_x - 1, xy = n[2] * s->across_y;
        const float yx = n[2] * s->down_x, yy = s->down_y - 1;
        for (int j = b->top; j < b->bottom; j++)
            for (int i = 0; i < a->cell; i++) {
                int64_t at = index_of(a, taps[k], inside, i, j);
                float x = one_at(a, type, at + first) * (1 / full_scale(type)) - n[3];
                float y = one_at(a, type, at + second) * (1 / full_scale(type)) - n[4];
                float weight = weight_of(b, count, k, i, j),
                      *pixel = out + j * b->pitch + i * a->channels;
                pixel[first] += weight * (xx * x + xy * y),
                    pixel[second] += weight * (yx * x + yy * y);
            }
    }
}

/* Whether the square's other three nodes only continue its first, as they do inside a piece. */
INLINE int continues(const int32_t *node, int64_t columns, const Turn *t, int cell) {
    int32_t differs = 0;
    for (int k = 1; k < 4; k++) {
        const int32_t *other = node + 3 * (k % 2 + k / 2 * columns), i = k % 2 * cell,
                      j = k / 2 * cell;
        differs |= other[0] - node[0] - i * t->across_x - j * t->down_x;
        differs |= other[1] - node[1] - i * t->across_y - j * t->down_y;
        differs |= other[2] - node[2];
    }
    return !differs;
}

/* `shifts` has this row of nodes and then the next, or for a hard atlas the same one again. */
INLINE void draw_band(const Atlas *atlas, int type, int channels, int cell, const Turn *turns,
                      const int32_t *nodes, int64_t columns, const float *shifts, int64_t squares,
                      const Band *band) {
    const Atlas own = *atlas, *a = &own; /* copies, which no store to the pixels can change */
    const Band own_band = *band, *b = &own_band;
    const int inset = a->hard ? 0 : cell / 2;
    for (int64_t s = 0; s < squares; s++, nodes += 3, shifts += channels) {
        const float *below = shifts + (squares + 1) * channels;
        float *out = b->pixels + s * cell * channels;
        const Tap first = tap_of(turns, nodes, inset, inset);
        const int count = a->hard || continues(nodes, columns, first.steps, cell) ? 1 : 4;
        if (count == 1 && is_inside(a, first)) {
            draw_square(a, type, channels, cell, &first, 1, 1, shifts, below, b, out);
            if (first.turn) turn_normals(a, type, &first, 1, 0, 1, b, out);
            continue;
        }
        Tap t[4];
        int inside = count == 4;
        for (int k = 0; k < count; k++) {
            const int32_t *node = nodes + 3 * (k % 2 + k / 2 * columns);
            t[k] = tap_of(turns, node, inset - k % 2 * cell, inset - k / 2 * cell);
            inside &= is_inside(a, t[k]);
        }
        if (inside) draw_square(a, type, channels, cell, t, 4, 1, shifts, below, b, out);
        else draw_square(a, type, channels, cell, t, count, 0, shifts, below, b, out);
        for (int k = 0; k < count; k++)
            if (t[k].turn) turn_normals(a, type, t, count, k, inside, b, out);
    }
}

/* By masks, since compilers turn the comparisons of floats into branches. */
INLINE Four clipped(Four values) {
    FourInts is_high = values > 1, kept = (FourInts)values & (values > 0) & ~is_high;
    return (Four)(kept | ((FourInts)(Four){1, 1, 1, 1} & is_high));
}

INLINE float root(float value) {
#if defined(__SSE4_1__) /* the library's may be a call, to set errno */
    return _mm_cvtss_f32(_mm_sqrt_ss(_mm_set_ss(value)));
#else
    return sqrtf(value);
#endif
}

/* From a row with `channels` to a pixel, to the finished one. */
static void finish_row(const Finish *f, float *restrict row, int64_t channels, int64_t width,
                       float *restrict out) {
    for (float *at = row; at < row + width * channels; at += LANES)
        *(Four *)at = clipped(*(Four *)at);
    if (f->is_clip_alone) memcpy(out, row, width * channels * sizeof *out);
    for (int64_t c = 0; c < f->channels && !f->is_clip_alone; c++) {
        const float *source = row + f->sources[c], scale = f->scales[c], offset = f->offsets[c];
        for (int64_t i = 0; i < width; i++)
            out[i * f->channels + c] = source[i * channels] * scale + offset;
    }
    for (const int32_t *n = f->normals; n < f->normals + 2 * f->normal_count; n += 2)
        for (float *v = out + n[0]; v < out + width * f->channels; v += f->channels) {
            float x = 2 * v[0] - 1, y = 2 * v[1] - 1, flat = x * x + y * y;
            float z = n[1] ? root(flat < 1 ? 1 - flat : 0) : 2 * v[2] - 1,
                  length = root(flat + z * z);
            float half = 0.5f / (length > 1e-6f ? length : 1e-6f);
            v[0] = x * half + 0.5f, v[1] = y * half + 0.5f, v[2] = z * half + 0.5f;
        }
}

/* `nodes` is [rows][columns][3], and `shifts` null or [rows][columns][channels]. The window starts
 * (x, y) pixels into the first square. `finish` may be null. Returns 0 if memory runs out. */
int texnets_draw(const Atlas *a, const Finish *finish, const int32_t *nodes, const float *shifts,
                 int64_t columns, int64_t x, int64_t y, int64_t width, int64_t height, float *out,
                 int64_t pitch) {
    const int64_t cell = a->cell, channels = a->channels, count = (x + width + cell - 1) / cell;
    const int64_t values = (count + 1) * channels, band_pitch = count * cell * channels + LANES;
    float *fractions = calloc(cell + 2 * values + LANES + cell * band_pitch, sizeof(float));
    if (!fractions) return 0;
    float *corners = fractions + cell;
    Band b = {fractions, corners + 2 * values + LANES, band_pitch, 0, 0};
    for (int i = 0; i < cell && !a->hard; i++) fractions[i] = (i + 0.5f) / cell;
    Turn turns[8];
    for (int turn = 0; turn < 8; turn++) turns[turn] = turn_of(a, turn);

    for (int64_t row = y / cell; row * cell < y + height; row++) {
        b.top = row * cell < y ? y - row * cell : 0;
        b.bottom = (row + 1) * cell < y + height ? cell : y + height - row * cell;
        for (int k = 0; shifts && k < 2; k++)
            memcpy(corners + k * values, shifts + (row + k * !a->hard) * columns * channels,
                   (count + !a->hard) * channels * sizeof *corners);
#define BAND(type, channels, cell) \
    draw_band(a, type, channels, cell, turns, nodes + 3 * row * columns, columns, corners, count, \
              &b)
        if (a->type == BYTES && channels == 3 && cell == 4) BAND(BYTES, 3, 4);
        else if (a->type == BYTES) BAND(BYTES, channels, cell);
        else if (a->type == WORDS) BAND(WORDS, channels, cell);
        else BAND(FLOATS, channels, cell);
        for (int64_t j = b.top; j < b.bottom; j++, out += pitch) {
            float *drawn = b.pixels + j * b.pitch + x * channels;
            if (finish) finish_row(finish, drawn, channels, width, out);
            else memcpy(out, drawn, width * channels * sizeof *out);
        }
    }
    return free(fractions), 1;
}

/* `places` is [rows + 2 * reach][columns + 2 * reach], `low` [size][channels], `steps` [2][8], and
 * `out`, which must be zeros, [rows][columns][channels]. */
void texnets_seam_shifts(const float *low, const int32_t *places, const int32_t *steps, int64_t size,
                         int64_t channels, int64_t columns, int64_t rows, int64_t reach, float *out) {
    const int64_t pitch = columns + 2 * reach, side = 2 * reach + 1;
    const float total = (reach + 1) * (reach + 1) * (reach + 1) * (reach + 1);
    for (int64_t j = 0; j < rows; j++) {
        int64_t last_seam = -1, seen = 0;
        for (int64_t i = 0; i < columns; i++, out += channels) {
            const int32_t *top = places + j * pitch;
            for (; seen < i + side; seen++) /* each column is searched for seams once */
                for (const int32_t *p = top + seen; p < top + side * pitch; p += pitch)
                    if ((seen && p[-1] + steps[*p >> TURN_SHIFT] != *p) ||
                        (p > top + seen && p[-pitch] + steps[8 + (*p >> TURN_SHIFT)] != *p))
                        last_seam = seen;
            if (last_seam < i) continue;
            const int32_t *middle = top + reach * pitch + i + reach;
            const float *own = low + held(*middle & POSITION, size, 0) * channels;
            for (int64_t dj = -reach; dj <= reach; dj++)
                for (int64_t di = -reach; di <= reach; di++) {
                    int32_t place = middle[dj * pitch + di], turn = place >> TURN_SHIFT;
                    int64_t at = (place & POSITION) - di * steps[turn] - dj * steps[8 + turn];
                    const float *other = low + held(at, size, 0) * channels;
                    float weight = (reach + 1 - llabs(dj)) * (reach + 1 - llabs(di));
                    for (int c = 0; other != own && c < channels; c++)
                        out[c] += (other[c] - own[c]) * weight;
                }
            for (int c = 0; c < channels; c++) out[c] /= total;
        }
    }
}

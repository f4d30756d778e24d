/* Draws pixels from a table of nodes. drawing_plain.py is the definition, and explains it. */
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

/* Where one node would have a square's pixel (i, j) come from: (x, y) + i * across + j * down. */
typedef struct {
    int32_t x, y, turn, inside;
    int64_t at, across, down; /* in values of the atlas */
} Tap;

typedef struct {
    Tap taps[4];
    int count; /* 1 if the four agree */
} Square;

static inline void move(int turn, int32_t i, int32_t j, int32_t *x, int32_t *y) {
    int32_t u = turn & 4 ? j : i, v = turn & 4 ? i : j;
    *x += turn & 1 ? -u : u, *y += turn & 2 ? -v : v;
}

/* The tap whose square starts (i, j) pixels from the top left of the node's cell. */
static inline Tap tap_of(const Atlas *a, const int32_t *node, int32_t i, int32_t j) {
    int32_t turn = node[2], last = a->cell - 1;
    Tap t = {node[0] + (turn & 1 ? last : 0), node[1] + (turn & 2 ? last : 0), turn, 0, 0, 0, 0};
    move(turn, i, j, &t.x, &t.y);
    return t;
}

static inline void locate(const Atlas *a, Tap *t) {
    int32_t x = t->x, y = t->y, last = a->cell - 1;
    move(t->turn, last, last, &x, &y);
    /* Not on the last row, where reading four values at once could pass the atlas's end. */
    uint64_t width = a->width < LANES ? 0 : a->width, height = a->height - 1;
    t->inside = (uint64_t)x < width && (uint64_t)t->x < width && (uint64_t)y < height &&
                (uint64_t)t->y < height;
    int64_t right = (t->turn & 1 ? -1 : 1) * a->channels;
    int64_t below = (t->turn & 2 ? -1 : 1) * a->channels * a->width;
    t->at = (t->y * a->width + t->x) * a->channels;
    t->across = t->turn & 4 ? below : right, t->down = t->turn & 4 ? right : below;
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

static inline float one_at(const Atlas *a, int64_t at) {
    return a->type == BYTES   ? ((const uint8_t *)a->pixels)[at]
           : a->type == WORDS ? ((const uint16_t *)a->pixels)[at]
                              : ((const float *)a->pixels)[at];
}

static inline int64_t held(int64_t at, int64_t length, int wraps) {
    return wraps ? (at % length + length) % length : at < 0 ? 0 : at < length ? at : length - 1;
}

static int64_t index_of(const Atlas *a, const Tap *t, int i, int j) {
    if (t->inside) return t->at + i * t->across + j * t->down;
    int32_t x = t->x, y = t->y;
    move(t->turn, i, j, &x, &y);
    return (held(y, a->height, a->wraps) * a->width + held(x, a->width, a->wraps)) * a->channels;
}

INLINE Four read_tap(const Atlas *a, int type, const Tap *t, int i, int j, int channel) {
    if (t->inside) return four_at(a->pixels, type, t->at + i * t->across + j * t->down + channel);
    Four values = {0};
    int64_t at = index_of(a, t, i, j) + channel;
    for (int k = 0; k < LANES && channel + k < a->channels; k++) values[k] = one_at(a, at + k);
    return values;
}

/* Adds to `pixel` what turning changes in a tap's normals. */
static void turn_normals(const Atlas *a, const Tap *t, int i, int j, float full, float weight,
                         float *pixel) {
    int64_t at = index_of(a, t, i, j);
    for (const float *n = a->normals; n < a->normals + 5 * a->normal_count; n += 5) {
        float x = one_at(a, at + (int)n[0]) / full - n[3];
        float y = one_at(a, at + (int)n[1]) / full - n[4];
        float u = t->turn & 1 ? -x : x, v = t->turn & 2 ? -y : y;
        pixel[(int)n[0]] += weight * ((t->turn & 4 ? n[2] * v : u) - x);
        pixel[(int)n[1]] += weight * ((t->turn & 4 ? n[2] * u : v) - y);
    }
}

/* Row j of a square whose taps agree and lie in the atlas, which most do. */
INLINE void copy_row(const Atlas *a, int type, int channels, const Tap *t, int j,
                     const float *fractions, const float *shifts, float *restrict out) {
    const void *pixels = a->pixels;
    const int64_t cell = a->cell, first = t->at + j * t->down, across = t->across;
    /* The last four go first, since they spill into the next pixel's first channels. */
    for (int c = (channels - 1) / LANES * LANES; c >= 0; c -= LANES) {
        const Four left = *(const Four *)(shifts + c), gains = *(const Four *)(a->gains + c);
        const Four rise = *(const Four *)(shifts + channels + c) - left;
        for (int64_t i = 0; i < cell; i++) {
            Four value = four_at(pixels, type, first + i * across + c) / full_scale(type);
            Four shift = left + rise * fractions[i];
            *(Four *)(out + i * channels + c) = value + shift * (value * gains + (1 - gains));
        }
    }
}

/* Row j of a row of squares. `shifts` are already interpolated to that row. */
INLINE void draw_row(const Atlas *a, int type, int channels, const Square *squares, int64_t count,
                     int j, const float *fractions, const float *shifts, float *out) {
    const float full = full_scale(type), low = fractions[j];
    const int cell = a->cell;
    for (const Square *s = squares; s < squares + count; s++, shifts += channels) {
        const Tap *t = s->taps;
        const int is_copy = s->count == 1 && t->inside;
        if (is_copy) copy_row(a, type, channels, t, j, fractions, shifts, out);
        for (int i = 0; i < cell && (!is_copy || (a->normal_count && t->turn)); i++) {
            float far = fractions[i], *pixel = out + i * channels;
            float weights[4] = {(1 - low) * (1 - far), (1 - low) * far, low * (1 - far), low * far};
            for (int c = 0; c < channels && !is_copy; c += LANES) {
                Four value = read_tap(a, type, t, i, j, c), gains = *(const Four *)(a->gains + c);
                if (s->count > 1) {
                    value *= weights[0];
                    for (int k = 1; k < 4; k++) value += weights[k] * read_tap(a, type, t + k, i, j, c);
                }
                Four left = *(const Four *)(shifts + c), right = *(const Four *)(shifts + channels + c);
                Four shift = left + (right - left) * far;
                value /= full;
                *(Four *)(pixel + c) = value + shift * (value * gains + (1 - gains));
            }
            for (int k = 0; a->normal_count && k < s->count; k++)
                if (t[k].turn) turn_normals(a, t + k, i, j, full, s->count > 1 ? weights[k] : 1, pixel);
        }
        out += cell * channels;
    }
}

/* `nodes` is [rows][columns][3], and `shifts` null or [rows][columns][channels]. The window starts
 * (x, y) pixels into the first square. Returns 0 if memory runs out. */
int texnets_draw(const Atlas *a, const int32_t *nodes, const float *shifts, int64_t columns,
                 int64_t x, int64_t y, int64_t width, int64_t height, float *out, int64_t pitch) {
    const int64_t cell = a->cell, channels = a->channels, count = (x + width + cell - 1) / cell;
    const int64_t inset = a->hard ? 0 : cell / 2, values = (count + 1) * channels + LANES;
    Square *squares = malloc(count * sizeof *squares);
    float *fractions = calloc(cell + values + count * cell * channels + LANES, sizeof(float));
    float *between = fractions + cell, *row = between + values;
    if (!squares || !fractions) return free(squares), free(fractions), 0;
    for (int i = 0; i < cell && !a->hard; i++) fractions[i] = (i + 0.5f) / cell;

    for (int64_t at = y; at < y + height; at++, out += pitch) {
        int64_t first = at / cell * columns, j = at % cell;
        for (int64_t s = 0; (at == y || !j) && s < count; s++) {
            Tap *t = squares[s].taps;
            int agree = 1;
            for (int k = 0; k < (a->hard ? 1 : 4); k++) {
                const int32_t *node = nodes + 3 * (first + s + k % 2 + k / 2 * columns);
                t[k] = tap_of(a, node, inset - k % 2 * cell, inset - k / 2 * cell);
                agree &= t[k].x == t->x && t[k].y == t->y && t[k].turn == t->turn;
            }
            squares[s].count = agree ? 1 : 4;
            for (int k = 0; k < squares[s].count; k++) locate(a, t + k);
        }
        if (shifts) {
            const float *above = shifts + first * channels;
            const float *below = above + !a->hard * columns * channels;
            for (int64_t k = 0; k < (count + !a->hard) * channels; k++)
                between[k] = above[k] + (below[k] - above[k]) * fractions[j];
        }
#define ROW(type, channels) draw_row(a, type, channels, squares, count, j, fractions, between, row)
        if (a->type == BYTES && channels == 3) ROW(BYTES, 3);
        else if (a->type == BYTES) ROW(BYTES, channels);
        else if (a->type == WORDS) ROW(WORDS, channels);
        else ROW(FLOATS, channels);
        memcpy(out, row + x * channels, width * channels * sizeof *out);
    }
    return free(squares), free(fractions), 1;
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

/* Lays pieces of the exemplar on a canvas. pieces_plain.py is the definition, and explains it. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#include "mincut.h"

enum { CHANNELS = 8, STATISTICS = 16, INVALID = 1 << 29, REPEAT_PENALTY = 1 << 18, SEAM_FLOOR = 20 };
enum { MOST_SIDE = 64, MOST_CELLS = MOST_SIDE * MOST_SIDE, MOST_SHORTLIST = 16, ROW_UNIT = 64 };
enum { ANYTHING = -128, OTHER_TURN = 4, MIRROR_REACH = 4 };
enum { TURNS = 8, TURN_SHIFT = 28, POSITION = (1 << TURN_SHIFT) - 1 };
enum { FREE, OLD, NEW, ABSENT };

/* Features twice over: as they are, and with each row sorted by x modulo `stride`, so that the
 * samples of a piece's row lie side by side. */
typedef struct {
    const int8_t *plain, *sorted;
} Plane;

typedef struct {
    Plane fine, coarse, guide_fine, guide_coarse;
    const int16_t *seams;
    const uint8_t *usable;
    const int8_t *statistics, *means;
    const int32_t *anchors;
    const uint32_t *phases;
    const uint8_t *firmness, *rarity;
    const uint32_t *phase_maps;
    const int32_t *turns, *steps, *bias, *unary_gain;
    int32_t width, height, cell, edge, turn_count, period[2], vectors[4], corrections_in_phase;
    int32_t anchor_count, step, shortlist, cuts, repeat_radius, fills;
    int32_t noise, unmatched_noise, reuse, balance, reach, core_x, core_y;
    int32_t crossing_cost, clone_cost, sight;
} Job;

typedef struct {
    int32_t x, y, width, height;
    uint32_t hash, phases[2];
} Piece;

typedef struct {
    int8_t values[MOST_CELLS * CHANNELS], mask[MOST_CELLS * CHANNELS];
    const int8_t *sorted;
    int32_t rows, length, stride, count;
    int64_t scale;
} Query;

typedef struct {
    int32_t x, y, turn, prior, match;
} Candidate;

typedef struct {
    Query picture, guide;
    Node nodes[MOST_CELLS];
    int32_t old[MOST_CELLS], pairs[MOST_CELLS][2][3], unary[MOST_CELLS], queue[2 * MOST_CELLS + 2];
    int32_t middles[MOST_CELLS][3];
    int8_t states[MOST_CELLS], taken[MOST_CELLS], best[MOST_CELLS];
    /* The allowed anchors. Those from starts[k] to starts[k + 1] have the turn of index[k]. */
    int32_t *x, *y, *priors, *costs, starts[TURNS + 1], index[TURNS];
    int32_t *use, asked;
    uint8_t *mirrors; /* a bit for each turn's index */
    const int32_t *canvas;
    const int8_t *wanted;
    int32_t canvas_width, canvas_height, shift;
} Work;

static inline uint32_t mix(uint32_t word) {
    word = (word ^ word >> 16) * 0x7FEB352Du;
    word = (word ^ word >> 15) * 0x846CA68Bu;
    return word ^ word >> 16;
}

static inline int32_t clamp(int64_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : (int32_t)value;
}

/* |a - b|^2 + |c - d|^2 */
static inline int32_t two_distances(const int16_t *a, const int16_t *b, const int16_t *c,
                                    const int16_t *d) {
#if defined(__SSE2__)
    __m128i u = _mm_sub_epi16(_mm_loadu_si128((const void *)a), _mm_loadu_si128((const void *)b));
    __m128i v = _mm_sub_epi16(_mm_loadu_si128((const void *)c), _mm_loadu_si128((const void *)d));
    u = _mm_add_epi32(_mm_madd_epi16(u, u), _mm_madd_epi16(v, v));
    u = _mm_add_epi32(u, _mm_shuffle_epi32(u, 0x4e));
    return _mm_cvtsi128_si32(_mm_add_epi32(u, _mm_shuffle_epi32(u, 0xb1)));
#else
    int32_t sum = 0;
    for (int k = 0; k < CHANNELS; k++)
        sum += (a[k] - b[k]) * (a[k] - b[k]) + (c[k] - d[k]) * (c[k] - d[k]);
    return sum;
#endif
}

static inline int32_t distance(const int8_t *a, const int8_t *b) {
    int32_t sum = 0;
    for (int k = 0; k < CHANNELS; k++) sum += (a[k] - b[k]) * (a[k] - b[k]);
    return sum;
}

static inline int32_t masked_distance(const Query *q, const int8_t *row, int64_t pitch) {
    const int8_t *values = q->values, *mask = q->mask;
#if defined(__AVX512BW__)
    __m512i sum = _mm512_setzero_si512();
    for (int r = 0; r < q->rows; r++, row += pitch)
        for (int k = 0; k < q->length; k += 64, values += 64, mask += 64) {
            __m512i d = _mm512_sub_epi8(_mm512_loadu_si512(values), _mm512_loadu_si512(row + k));
            d = _mm512_abs_epi8(d);
            d = _mm512_maddubs_epi16(d, _mm512_and_si512(d, _mm512_loadu_si512(mask)));
            sum = _mm512_add_epi32(sum, _mm512_madd_epi16(d, _mm512_set1_epi16(1)));
        }
    return _mm512_reduce_add_epi32(sum);
#elif defined(__AVX2__)
    __m256i sum = _mm256_setzero_si256();
    for (int r = 0; r < q->rows; r++, row += pitch)
        for (int k = 0; k < q->length; k += 32, values += 32, mask += 32) {
            __m256i d = _mm256_loadu_si256((const void *)values);
            d = _mm256_abs_epi8(_mm256_sub_epi8(d, _mm256_loadu_si256((const void *)(row + k))));
            d = _mm256_and_si256(d, _mm256_loadu_si256((const void *)mask));
            d = _mm256_madd_epi16(_mm256_maddubs_epi16(d, d), _mm256_set1_epi16(1));
            sum = _mm256_add_epi32(sum, d);
        }
    sum = _mm256_hadd_epi32(sum, sum), sum = _mm256_hadd_epi32(sum, sum);
    return _mm256_extract_epi32(sum, 0) + _mm256_extract_epi32(sum, 4);
#else
    int32_t sum = 0;
    for (int r = 0; r < q->rows; r++, row += pitch, values += q->length, mask += q->length)
        for (int k = 0; k < q->length; k++) {
            int16_t d = (int8_t)((values[k] - row[k]) & mask[k]);
            sum += d * d;
        }
    return sum;
#endif
}

static inline int32_t step_of(const Job *job, int axis, int32_t place) {
    return job->steps[axis * TURNS + (place >> TURN_SHIFT)];
}

/* The pixels in the exemplar from the source's middle to the piece's cell (i, j). */
static inline void from_middle(const Job *job, const Piece *p, int turn, int i, int j, int32_t *dx,
                               int32_t *dy) {
    int width = turn & 4 ? p->height : p->width, height = turn & 4 ? p->width : p->height;
    int x = turn & 4 ? j : i, y = turn & 4 ? i : j;
    *dx = ((turn & 1 ? width - 1 - x : x) - width / 2) * job->cell;
    *dy = ((turn & 2 ? height - 1 - y : y) - height / 2) * job->cell;
}

/* Samples every `step`-th cell of what lies under the piece, or of `wanted` if that is given, in
 * the order in which a source in this turn lies in the exemplar. */
static void ask(Query *q, const Job *job, const Work *w, const Piece *p, Plane plane, int turn,
                int step, const int8_t *wanted) {
    int width = turn & 4 ? p->height : p->width, height = turn & 4 ? p->width : p->height;
    int pitch = wanted ? w->canvas_width : p->width, first = wanted ? p->y * pitch + p->x : 0;
    int across = turn & 4 ? pitch : 1, down = turn & 4 ? 1 : pitch, count = 0;
    if (turn & 1) first += (width - 1) * across, across = -across;
    if (turn & 2) first += (height - 1) * down, down = -down;
    int length = ((width + step - 1) / step * CHANNELS + ROW_UNIT - 1) / ROW_UNIT * ROW_UNIT;
    q->sorted = plane.sorted, q->stride = step * job->cell;
    q->rows = (height + step - 1) / step, q->length = length;
    memset(q->mask, 0, q->rows * length);
    for (int j = 0, row = 0; j < height; j += step, row += length)
        for (int i = 0, at = row; i < width; i += step, at += CHANNELS) {
            int64_t cell = first + j * down + i * across;
            if (wanted ? wanted[(cell + 1) * CHANNELS - 1] == ANYTHING : w->old[cell] < 0) continue;
            if (!wanted) cell = w->old[cell] & POSITION;
            memcpy(q->values + at, (wanted ? wanted : plane.plain) + cell * CHANNELS, CHANNELS);
            memset(q->mask + at, -1, CHANNELS);
            count++;
        }
    q->count = count, q->scale = count ? (16 << 16) / count : 0;
}

static void ask_both(const Job *job, Work *w, const Piece *p, int turn, int step) {
    if (w->asked == step * TURNS + turn) return;
    w->asked = step * TURNS + turn, w->guide.count = 0;
    ask(&w->picture, job, w, p, step == 1 ? job->fine : job->coarse, turn, step, NULL);
    Plane guide = step == 1 ? job->guide_fine : job->guide_coarse;
    if (w->wanted) ask(&w->guide, job, w, p, guide, turn, step, w->wanted);
}

static inline int32_t answer(const Query *q, const Job *job, int32_t x, int32_t y) {
    if (!q->count) return 0;
    int shift = __builtin_ctz(q->stride);
    int64_t at = (int64_t)y * job->width + (x & (q->stride - 1)) * (job->width >> shift) + (x >> shift);
    int64_t pitch = (int64_t)job->width * q->stride * CHANNELS;
    return (int32_t)(masked_distance(q, q->sorted + at * CHANNELS, pitch) * q->scale >> 16);
}

static inline int32_t mismatch(const Job *job, const Work *w, const Piece *p, int turn, int32_t x,
                               int32_t y) {
    x -= (turn & 4 ? p->height : p->width) / 2 * job->cell;
    y -= (turn & 4 ? p->width : p->height) / 2 * job->cell;
    return answer(&w->picture, job, x, y) + answer(&w->guide, job, x, y);
}

static inline int32_t seam(const Job *job, int32_t a, int32_t b, int axis) {
    int32_t after = a + step_of(job, axis, a), before = b - step_of(job, axis, b);
    if (after == b) return 0;
    a &= POSITION, after &= POSITION, before &= POSITION, b &= POSITION;
    const int16_t (*at)[CHANNELS] = (const void *)job->seams;
    int64_t gap = two_distances(at[a], at[before], at[after], at[b]) + job->crossing_cost;
    int64_t edges = two_distances(at[a], at[after], at[before], at[b]);
    const uint8_t *firm = job->firmness;
    int32_t cost = (int32_t)(gap * job->edge / (job->edge + edges)) + SEAM_FLOOR;
    return cost * (firm[a] + firm[after] + firm[before] + firm[b]) >> 6;
}

static inline int32_t miss(const Job *job, const Work *w, int32_t place, int32_t at) {
    const int8_t *wanted = w->wanted + at * CHANNELS;
    if (wanted[CHANNELS - 1] == ANYTHING) return 0;
    return distance(wanted, job->guide_fine.plain + (int64_t)(place & POSITION) * CHANNELS) >> 2;
}

/* Lists the allowed anchors, with their bias as the prior. Returns how many there are. */
static int place_anchors(const Job *job, Work *w, const Piece *p, int snap) {
    int32_t n = job->anchor_count, turns = job->turn_count, count = 0;
    int32_t first = mix(p->hash ^ (uint32_t)p->y << 16 ^ p->x) % turns;
    const int32_t *v = job->vectors;
    for (int32_t k = 0, a = 0; k < turns; k++) {
        w->starts[k] = count, w->index[k] = (first + k) % turns;
        const uint32_t *map = job->phase_maps + 6 * w->index[k];
        uint32_t one = map[0] * p->phases[0] + map[1] * p->phases[1] + map[2];
        uint32_t two = map[3] * p->phases[0] + map[4] * p->phases[1] + map[5];
        int32_t dx, dy; /* the phases are those of the piece's middle, which a flip may move */
        from_middle(job, p, job->turns[w->index[k]], p->width / 2, p->height / 2, &dx, &dy);
        for (; a * turns < (k + 1) * n; a++) {
            int32_t x = job->anchors[2 * a], y = job->anchors[2 * a + 1];
            if (snap) {
                int64_t e0 = (int32_t)(job->phases[2 * a] - one) >> 16;
                int64_t e1 = (int32_t)(job->phases[2 * a + 1] - two) >> 16;
                x = clamp(x - dx - ((e0 * v[0] + e1 * v[2] + (1 << 23)) >> 24), 0, job->width - 1);
                y = clamp(y - dy - ((e0 * v[1] + e1 * v[3] + (1 << 23)) >> 24), 0, job->height - 1);
            }
            int32_t bias = job->bias[y * job->width + x];
            w->x[count] = x, w->y[count] = y, w->priors[count] = bias;
            count += bias < INVALID;
        }
    }
    return w->starts[turns] = count;
}

/* Visits (X, Y): the point (x, y) if it lies in the table, or on a torus each copy that does. */
#define FOR_COPIES(job, x, y, X, Y)                                                          \
    for (int32_t Y = first_copy(y, job->period[1]); (uint32_t)Y < (uint32_t)job->height;     \
         Y += job->period[1] ? job->period[1] : job->height)                                 \
        for (int32_t X = first_copy(x, job->period[0]); (uint32_t)X < (uint32_t)job->width;  \
             X += job->period[0] ? job->period[0] : job->width)

static inline int32_t first_copy(int32_t at, int32_t period) {
    return period ? (at % period + period) % period : at;
}

static void add_variety(const Job *job, Work *w, const Piece *p) {
    int shift = w->shift;
    int32_t bins_x = (job->width >> (shift + 1)) + 1, bins_y = (job->height >> (shift + 1)) + 1;
    int32_t (*restrict use)[TURNS] = (void *)w->use, sums[STATISTICS] = {0}, turns[TURNS] = {0};
    memcpy(turns, job->turns, job->turn_count * sizeof *turns);
    memset(use, 0, (size_t)bins_x * bins_y * sizeof *use);
    for (int j = 0; j < w->canvas_height; j += 2)
        for (int i = 0; i < w->canvas_width; i += 2) {
            int32_t place = w->canvas[j * w->canvas_width + i];
            if (place < 0) continue;
            int32_t y = (place & POSITION) / job->width, x = (place & POSITION) % job->width;
            int32_t cell = (y >> shift) * (job->width >> shift) + (x >> shift);
            for (int k = 0; k < STATISTICS; k++) sums[k] += job->statistics[cell * STATISTICS + k];
            int32_t dx = abs(2 * (i - p->x) - p->width), dy = abs(2 * (j - p->y) - p->height);
            int32_t near = (dx > dy ? dx : dy) <= 2 * job->reach ? 4 : 1;
            int32_t rare = near > 1 ? job->rarity[cell] : 0;
            FOR_COPIES(job, x, y, X, Y) {
                int32_t *bin = use[((Y >> (shift + 1)) + 1) * bins_x + (X >> (shift + 1)) + 1];
                for (int k = 0; k < TURNS; k++)
                    bin[k] += (turns[k] == place >> TURN_SHIFT ? 16 : OTHER_TURN) * near + rare;
            }
        }
    for (int j = 1; j < bins_y; j++) {
        int32_t row[TURNS] = {0};
        for (int at = j * bins_x + 1; at < (j + 1) * bins_x; at++) {
            for (int k = 0; k < TURNS; k++) row[k] += use[at][k];
            int32_t above[TURNS];
            memcpy(above, use[at - bins_x], sizeof above);
            for (int k = 0; k < TURNS; k++) use[at][k] = above[k] + row[k];
        }
    }
    int16_t excess[STATISTICS];
    int64_t share = (8 << 16) / (job->core_x * job->core_y);
    for (int k = 0; k < STATISTICS; k++) excess[k] = clamp(sums[k] * share >> 16, -512, 512);

    int32_t rx = job->core_x / 4 + 1, ry = job->core_y / 4 + 1, down = ry * bins_x, lone = 1;
    int64_t weight = ((int64_t)job->reuse << 16) / (16 * rx * ry);
    for (int j = 0; j < p->height; j += job->step)
        for (int i = 0; i < p->width; i += job->step) lone &= w->old[j * p->width + i] < 0;
    int32_t noise = lone ? job->unmatched_noise : job->noise;
    for (int run = 0; run < job->turn_count; run++)
        for (int32_t a = w->starts[run], k = w->index[run]; a < w->starts[run + 1]; a++) {
            int32_t x = w->x[a] >> shift, y = w->y[a] >> shift, imbalance = 0;
            int32_t at = (y + 1) / 2 * bins_x + (x + 1) / 2;
            int32_t used = use[at + down + rx][k] - use[at + down - rx][k] -
                           use[at - down + rx][k] + use[at - down - rx][k];
            const int8_t *mean = job->means + (y * (job->width >> shift) + x) * STATISTICS;
            for (int s = 0; s < STATISTICS; s++) {
                int16_t d = excess[s] + mean[s];
                imbalance += d * d;
            }
            uint32_t word = mix(p->hash ^ (uint32_t)(w->y[a] * job->width + w->x[a]));
            int32_t gumbel = __builtin_clz(word | 1) * 256 + (word & 255);
            w->priors[a] += (int32_t)(used * weight >> 20) + (imbalance * job->balance >> 4) -
                            (gumbel * noise >> 8);
        }
}

/* From a place in the exemplar to another; on a torus, the shorter way round. */
static inline int32_t gap_to(int32_t to, int32_t from, int32_t period) {
    int32_t gap = to - from + period / 2;
    return gap + (gap < 0 ? period : 0) - (gap >= period ? period : 0) - period / 2;
}

static inline int32_t between(int32_t value, int32_t most) {
    return value < 0 ? 0 : value > most ? most : value;
}

static void add_clones(const Job *job, Work *w, const Piece *p, int32_t n) {
    const int32_t cell = job->cell, sight = job->sight, stride = sight < 6 ? 2 : sight / 3;
    const int32_t px = job->period[0], py = job->period[1], far = sight * cell * sight * cell;
    const int32_t least = p->width < p->height ? p->width : p->height;
    const int32_t cx = job->fills ? job->core_x : least, cy = job->fills ? job->core_y : least;
    const int32_t rx = (cx + stride) * cell / 2, ry = (cy + stride) * cell / 2;
    const int32_t most_x = between(stride, cx) * cell, most_y = between(stride, cy) * cell;
    const int32_t *restrict xs = w->x, *restrict ys = w->y, pad = (job->width - px) / 2;
    int32_t *restrict sums = memset(w->costs, 0, n * sizeof *sums);
    for (int j = 0; j < w->canvas_height; j += stride)
        for (int i = 0; i < w->canvas_width; i += stride) {
            int32_t place = w->canvas[j * w->canvas_width + i];
            int32_t u = i - p->x - p->width / 2, v = j - p->y - p->height / 2;
            int32_t du = between(abs(u) - cx / 2, sight), dv = between(abs(v) - cy / 2, sight);
            if (place < 0 || du * du + dv * dv >= sight * sight) continue;
            int32_t x = first_copy((place & POSITION) % job->width - pad, px) + pad;
            int32_t y = first_copy((place & POSITION) / job->width - pad, py) + pad;
            for (int run = 0; run < job->turn_count; run++) {
                int32_t turn = job->turns[w->index[run]];
                int32_t ox = (turn & 4 ? v : u) * (turn & 1 ? -cell : cell);
                int32_t oy = (turn & 4 ? u : v) * (turn & 2 ? -cell : cell);
                for (int32_t a = w->starts[run], end = w->starts[run + 1]; a < end; a++) {
                    int32_t dx = gap_to(x, xs[a], px), dy = gap_to(y, ys[a], py);
                    int32_t area = between(rx - abs(dx), most_x) * between(ry - abs(dy), most_y);
                    uint32_t ex = dx - ox, ey = dy - oy; /* may wrap only where the area is 0 */
                    sums[a] += area * between(far - ex * ex - ey * ey, far) >> 8;
                }
            }
        }
    int64_t weight = ((int64_t)job->clone_cost << 32) / ((int64_t)cx * cy * cell * cell * far);
    for (int32_t a = 0; a < n; a++) w->priors[a] += sums[a] * weight >> 24;
}

/* Sets to `cost` the anchors of one run that lie within `radius` of (x, y). */
static inline void raise_near(const Work *w, int run, int32_t x, int32_t y, int32_t radius,
                              int32_t cost) {
    const int32_t *restrict xs = w->x, *restrict ys = w->y;
    int32_t *restrict costs = w->costs;
    for (int32_t a = w->starts[run], end = w->starts[run + 1]; a < end; a++) {
        int near = (abs(xs[a] - x) <= radius) & (abs(ys[a] - y) <= radius);
        costs[a] = near ? cost : costs[a];
    }
}

/* Lists in `middles` the sources that lie under the piece. Returns how many there are. */
static int list_sources(const Job *job, Work *w, const Piece *p) {
    int32_t count = 0, dx, dy;
    for (int j = 0; j < p->height; j++)
        for (int i = 0; i < p->width; i++) {
            int32_t *old = w->old + j * p->width + i, place = *old, k = count - 1;
            if (place < 0 || (i && old[-1] >= 0 && old[-1] + step_of(job, 0, place) == place))
                continue;
            int32_t *middle = w->middles[count], at = place & POSITION;
            from_middle(job, p, middle[2] = place >> TURN_SHIFT, i, j, &dx, &dy);
            middle[0] = at % job->width - dx, middle[1] = at / job->width - dy;
            while (k >= 0 && memcmp(w->middles[k], middle, sizeof *w->middles)) k--;
            count += k < 0;
        }
    return count;
}

static void ban_repeats(const Job *job, Work *w, const Piece *p) {
    int32_t r = job->repeat_radius, px = job->period[0], py = job->period[1];
    for (int k = list_sources(job, w, p) - 1; k >= 0; k--) {
        int32_t x = w->middles[k][0], y = w->middles[k][1], run = 0;
        while (run < job->turn_count && job->turns[w->index[run]] != w->middles[k][2]) run++;
        if (run == job->turn_count) continue;
        /* On a torus, a copy just outside the table may still be near an anchor. */
        x = px ? first_copy(x + r, px) - r : x, y = py ? first_copy(y + r, py) - r : y;
        for (int32_t Y = y; Y - r < job->height; Y += py ? py : 1 << 30)
            for (int32_t X = x; X - r < job->width; X += px ? px : 1 << 30)
                raise_near(w, run, X, Y, r, REPEAT_PENALTY);
    }
}

static inline int is_mirror(int turn) { return (turn ^ turn >> 1 ^ turn >> 2) & 1; }

static void ban_mirrors(const Job *job, Work *w, const Piece *p) {
    int shift = w->shift + 1, bins_x = (job->width >> shift) + 2, any = 0;
    for (int k = 0; k < job->turn_count; k++) any |= is_mirror(job->turns[k]);
    if (!any) return;
    memset(w->mirrors, 0, (size_t)bins_x * ((job->height >> shift) + 2));
    int left = clamp(p->x - MIRROR_REACH, 0, w->canvas_width);
    int top = clamp(p->y - MIRROR_REACH, 0, w->canvas_height);
    int right = clamp(p->x + p->width + MIRROR_REACH, 0, w->canvas_width);
    int bottom = clamp(p->y + p->height + MIRROR_REACH, 0, w->canvas_height);
    for (int j = top + top % 2; j < bottom; j += 2)
        for (int i = left + left % 2; i < right; i += 2) {
            int32_t place = w->canvas[j * w->canvas_width + i], dx, dy;
            if (place < 0) continue;
            int32_t y = (place & POSITION) / job->width, x = (place & POSITION) % job->width;
            for (int k = 0; k < job->turn_count; k++) {
                if (is_mirror(job->turns[k]) == is_mirror(place >> TURN_SHIFT)) continue;
                from_middle(job, p, job->turns[k], i - p->x, j - p->y, &dx, &dy);
                FOR_COPIES(job, x - dx, y - dy, X, Y)
                    w->mirrors[((Y >> shift) + 1) * bins_x + (X >> shift) + 1] |= 1 << k;
            }
        }
    for (int run = 0; run < job->turn_count; run++)
        for (int32_t a = w->starts[run]; a < w->starts[run + 1]; a++) {
            const uint8_t *row = w->mirrors + (w->y[a] >> shift) * bins_x + (w->x[a] >> shift);
            int marks = 0;
            for (int j = 0; j < 3; j++, row += bins_x) marks |= row[0] | row[1] | row[2];
            w->costs[a] = marks >> w->index[run] & 1 ? REPEAT_PENALTY : w->costs[a];
        }
}

/* The best few anchors, each moved to its best pixel. Returns how many there are. */
static int shortlist(const Job *job, Work *w, const Piece *p, Candidate *list) {
    int snap = (job->fills || job->corrections_in_phase) && (job->vectors[0] || job->vectors[1]);
    int32_t n = place_anchors(job, w, p, snap);
    if (!n && snap) n = place_anchors(job, w, p, 0);
    if (job->fills) add_variety(job, w, p);
    if (job->clone_cost) add_clones(job, w, p, n);
    memset(w->costs, 0, n * sizeof *w->costs);
    ban_repeats(job, w, p);
    ban_mirrors(job, w, p);
    w->asked = 0;
    for (int run = 0; run < job->turn_count; run++) {
        int turn = job->turns[w->index[run]];
        ask_both(job, w, p, turn, job->step);
        for (int32_t a = w->starts[run]; a < w->starts[run + 1]; a++) {
            w->priors[a] += w->costs[a];
            w->costs[a] = w->priors[a] + mismatch(job, w, p, turn, w->x[a], w->y[a]);
        }
    }

    int lone = 1, count = 0;
    for (int32_t s = 0; s < p->width * p->height; s++) lone &= w->old[s] < 0;
    for (int radius = lone ? 0 : job->cell / 2; count < (lone ? 1 : job->shortlist); count++) {
        int32_t least = INVALID, a = 0, run = 0;
        for (int32_t b = 0; b < n; b++) least = w->costs[b] < least ? w->costs[b] : least;
        if (least == INVALID) break;
        while (w->costs[a] != least) a++;
        while (w->starts[run + 1] <= a) run++;
        Candidate best = {0, 0, job->turns[w->index[run]], w->priors[a], INT32_MAX};
        ask_both(job, w, p, best.turn, 1);
        for (int32_t y = w->y[a] - radius; y <= w->y[a] + radius; y++)
            for (int32_t x = w->x[a] - radius; x <= w->x[a] + radius; x++) {
                if (job->bias[y * job->width + x] == INVALID) continue;
                int32_t match = mismatch(job, w, p, best.turn, x, y);
                if (match < best.match) best.x = x, best.y = y, best.match = match;
            }
        list[count] = best;
        raise_near(w, run, w->x[a], w->y[a], job->cell * 3 / 2, INVALID);
    }
    return count;
}

/* Fills `taken` for the piece whose first cell comes from `first`. Returns the change of energy,
 * or `most` if it cannot be less than that. */
static int64_t cut(const Job *job, Work *w, const Piece *p, int32_t first, int64_t most) {
    /* What the cells that must be taken cost, less all that the graph overstates. */
    int64_t certain = 0;
    int32_t width = p->width, count = width * p->height;
    int32_t across = step_of(job, 0, first), down = step_of(job, 1, first);
    Node *nodes = w->nodes;
    memset(nodes, 0, count * sizeof *nodes);
    for (int j = 0, s = 0; j < p->height; j++)
        for (int i = 0; i < width; i++, s++) {
            int32_t place = first + j * down + i * across, old = w->old[s];
            int frame = !i || !j || i == width - 1 || j == p->height - 1;
            int usable = job->usable[place & POSITION];
            w->states[s] = old < 0 ? (usable ? NEW : ABSENT) : usable && !frame ? FREE : OLD;
            int32_t at = (p->y + j) * w->canvas_width + p->x + i;
            w->unary[s] = old < 0 ? 0 : job->unary_gain[old & POSITION] - job->unary_gain[place & POSITION];
            if (w->wanted) w->unary[s] += miss(job, w, place, at) - (old < 0 ? 0 : miss(job, w, old, at));
            if (w->states[s] == FREE) nodes[s].terminal = -w->unary[s];
            if (w->states[s] == NEW) certain += w->unary[s];
        }
    for (int d = 0; d < 2; d++)
        for (int j = 0; j < p->height - d; j++)
            for (int i = 0; i < width - !d; i++) {
                int32_t s = j * width + i, t = s + (d ? width : 1), step = d ? down : across;
                int32_t place = first + j * down + i * across, *pair = w->pairs[s][d];
                int one = w->states[s], other = w->states[t];
                pair[1] = pair[2] = 0;
                if (one == ABSENT || other == ABSENT || (one == other && one != FREE)) continue;
                if (one != NEW) pair[1] = seam(job, w->old[s], place + step, d);
                if (other != NEW) pair[2] = seam(job, place, w->old[t], d);
                int32_t part = pair[0] / 2 > pair[0] - pair[2] ? pair[0] / 2 : pair[0] - pair[2];
                part = part < pair[1] ? part : pair[1];
                int32_t rest = pair[0] - part, back = pair[1] - part;
                int32_t forth = pair[2] > rest ? pair[2] - rest : 0;
                certain += one == NEW ? pair[2] : other == NEW ? pair[1] : pair[2] - rest - forth;
                if (one == FREE && other == FREE)
                    nodes[s].capacity[2 * d] = forth, nodes[t].capacity[2 * d + 1] = back;
                if (one == FREE)
                    nodes[s].terminal += part + (other == NEW ? back : other == OLD ? -forth : 0);
                if (other == FREE)
                    nodes[t].terminal += rest + (one == NEW ? forth : one == OLD ? -back : 0);
            }
    if (!minimum_cut(nodes, width, count, w->queue, most - certain)) return most;

    int64_t change = 0;
    for (int32_t s = 0; s < count; s++) {
        w->taken[s] = w->states[s] == NEW || nodes[s].tree > 0;
        change += w->taken[s] * w->unary[s];
    }
    for (int d = 0; d < 2; d++)
        for (int j = 0; j < p->height - d; j++)
            for (int32_t s = j * width; s < (j + 1) * width - !d; s++) {
                int kind = 2 * w->taken[s] + w->taken[s + (d ? width : 1)];
                change += (kind == 3 ? 0 : w->pairs[s][d][kind]) - w->pairs[s][d][0];
            }
    return change;
}

/* Notes what lies under the piece, whose first cell is at `corner`, and the seams there. */
static void look_under(const Job *job, Work *w, const Piece *p, const int32_t *corner) {
    int32_t width = p->width, *old = w->old;
    for (int j = 0; j < p->height; j++)
        memcpy(old + j * width, corner + j * w->canvas_width, width * sizeof *old);
    for (int d = 0; d < 2; d++)
        for (int j = 0; j < p->height - d; j++)
            for (int32_t s = j * width; s < (j + 1) * width - !d; s++) {
                int32_t a = old[s], b = old[s + (d ? width : 1)];
                w->pairs[s][d][0] = a < 0 || b < 0 ? 0 : seam(job, a, b, d);
            }
}

/* The place of the piece's first cell, given its middle's. */
static int32_t first_place(const Job *job, const Piece *p, int32_t x, int32_t y, int turn) {
    int32_t dx, dy;
    from_middle(job, p, turn, 0, 0, &dx, &dy);
    return turn << TURN_SHIFT | ((y + dy) * job->width + x + dx);
}

static void paste(const Job *job, const Work *w, const Piece *p, int32_t first, const int8_t *taken,
                  int32_t *corner) {
    int32_t across = step_of(job, 0, first), down = step_of(job, 1, first);
    for (int j = 0; j < p->height; j++)
        for (int i = 0; i < p->width; i++)
            if (*taken++) corner[j * w->canvas_width + i] = first + j * down + i * across;
}

static void recut(const Job *job, Work *w, const Piece *p, int32_t *corner) {
    int32_t room = ((p->width > p->height ? p->width : p->height) / 2 + 3) * job->cell;
    for (int k = 0, count = list_sources(job, w, p); k < count && k < job->cuts; k++) {
        int32_t x = w->middles[k][0], y = w->middles[k][1];
        if (x < room || y < room || job->width - x < room || job->height - y < room) continue;
        int32_t first = first_place(job, p, x, y, w->middles[k][2]);
        if (cut(job, w, p, first, 0) >= 0) continue;
        paste(job, w, p, first, w->taken, corner);
        look_under(job, w, p, corner);
    }
}

static void lay(const Job *job, Work *w, const Piece *p, int32_t *corner) {
    Candidate list[MOST_SHORTLIST];
    int count = shortlist(job, w, p, list);
    int64_t least = job->fills ? INT64_MAX / 2 : 0;
    int32_t chosen = -1;
    for (int tried = 0; tried < job->cuts && tried < count; tried++) {
        Candidate *c = list;
        for (int k = 1; k < count; k++)
            if (list[k].prior + list[k].match < c->prior + c->match) c = list + k;
        int32_t first = first_place(job, p, c->x, c->y, c->turn);
        int64_t score = job->fills ? (int64_t)(c->prior + c->match / 2) * (p->width + p->height) : 0;
        score += 16 * cut(job, w, p, first, (least - score + 15) >> 4);
        c->prior = INVALID;
        if (score >= least) continue;
        least = score, chosen = first;
        memcpy(w->best, w->taken, p->width * p->height);
    }
    if (chosen >= 0) paste(job, w, p, chosen, w->best, corner);
}

/* Returns 0 if memory runs out. */
int texnets_lay_pieces(const Job *job, int32_t *canvas, const int8_t *wanted, int64_t width,
                       int64_t height, const Piece *pieces, int64_t count) {
    int shift = __builtin_ctz(job->cell);
    size_t n = job->anchor_count;
    size_t bins = (size_t)((job->width >> (shift + 1)) + 2) * ((job->height >> (shift + 1)) + 2);
    Work *w = malloc(sizeof *w + (4 * n + TURNS * bins) * sizeof(int32_t) + bins);
    if (!w) return 0;
    w->x = (int32_t *)(w + 1), w->y = w->x + n, w->priors = w->y + n, w->costs = w->priors + n;
    w->use = w->costs + n, w->mirrors = (uint8_t *)(w->use + TURNS * bins);
    w->canvas = canvas, w->wanted = wanted, w->shift = shift;
    w->canvas_width = width, w->canvas_height = height;
    for (const Piece *p = pieces; p < pieces + count; p++) {
        int32_t *corner = canvas + p->y * width + p->x;
        look_under(job, w, p, corner);
        (n ? lay : recut)(job, w, p, corner);
    }
    free(w);
    return 1;
}

/* Adds to each cell the cost of the seams to its right and below it. */
void texnets_seam_faults(const Job *job, const int32_t *canvas, int64_t width, int64_t height,
                         int32_t *costs) {
    for (int d = 0; d < 2; d++)
        for (int64_t j = 0; j < height - d; j++)
            for (int64_t s = j * width; s < (j + 1) * width - !d; s++) {
                int32_t a = canvas[s], b = canvas[s + (d ? width : 1)];
                if (a >= 0 && b >= 0) costs[s] += seam(job, a, b, d);
            }
}

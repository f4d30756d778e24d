/* argmin_j |x_i - y_j|^2 - psi_j: screened in int16, settled in double.
 *
 * With h_j = max(psi) - psi_j, the cost is |x - y_j|^2 + h_j up to a constant: a squared distance
 * in one more dimension. Both clouds are centred, scaled into a ball of RADIUS and rounded, which
 * moves each vector by at most sqrt(d) / 2, and so each such distance by at most sqrt(d). The true
 * winner is therefore within 2 sqrt(d) of the least rounded distance. The few targets that are get
 * their cost from the original floats, and only that cost decides. So neither the grid, the
 * instruction set nor the split between threads can change an answer.
 */
#include <math.h>
#include <stdatomic.h>

#include "simd.h"
#include "threads.h"

enum {
    RADIUS = 1 << 14,               /* Scores then lie within about -4 RADIUS^2 = -2^30. */
    ROWS = REGISTERS == 32 ? 6 : 4, /* A tile of ROWS x PANELS sums stays in registers. */
    PANELS = REGISTERS == 32 ? 4 : 2,
    BLOCK = 48,                     /* Points that a thread claims at a time. */
    CHUNK_TARGETS = 2048,           /* A block meets the targets in chunks that stay in cache. */
    CHUNK_BYTES = 256 << 10,
};

typedef struct {
    const float *points, *targets, *potentials;
    int64_t n, m, d;
    int64_t *index;
    float *value;

    float *centre;
    double scale, top_potential;
    int64_t words, chunk;
    int64_t count;   /* The targets that might win: how many, */
    int64_t *ids;    /* their rows in `targets`, */
    vec *panels;     /* their rounded values, */
    word *offsets;   /* and -(|y|^2 + h) / 2, so that score = x.y + offset = (|x|^2 - cost) / 2. */
    _Atomic int64_t next;
} Search;

typedef struct {
    int finite;
    int32_t norm, top_score;
    int64_t winner;
    double cost, distance;
} Point;

/* One point's scores against a chunk, with summaries that spare reading most of them. */
typedef struct {
    vec all[CHUNK_TARGETS / LANES];
    vec peaks[CHUNK_TARGETS / LANES / PANELS]; /* Each lane's highest in each tile, */
    vec top;                                   /* and in the whole chunk. */
} Scores;

/* Squared. Eight sums in a fixed order vectorise, and round alike on every machine. */
INLINE double distance(const float *a, const float *b, int64_t d) {
    typedef float floats __attribute__((vector_size(16), aligned(4), may_alias));
    typedef double doubles __attribute__((vector_size(32)));
    doubles sums[2] = {{0}};
    int64_t k = 0;
    for (; k + 8 <= d; k += 8)
        UNROLL for (int half = 0; half < 2; half++) {
            floats u = ((const floats *)(a + k))[half], v = ((const floats *)(b + k))[half];
            doubles gap = (doubles){u[0], u[1], u[2], u[3]} - (doubles){v[0], v[1], v[2], v[3]};
            sums[half] += gap * gap;
        }
    sums[0] += sums[1];
    double sum = (sums[0][0] + sums[0][2]) + (sums[0][1] + sums[0][3]);
    for (; k < d; k++) sum += ((double)a[k] - b[k]) * ((double)a[k] - b[k]);
    return sum;
}

INLINE int all_finite(const float *row, int64_t d) {
    int finite = 1;
    for (int64_t k = 0; k < d; k++) finite &= fabsf(row[k]) < INFINITY;
    return finite;
}

/* Rounds a finite row to the grid, and returns its squared norm there. */
INLINE int32_t quantise(const Search *s, const float *row, int16_t *restrict out) {
    int32_t norm = 0;
    for (int64_t k = 0; k < s->d; k++) {
        /* The shift makes the number positive, so that truncation rounds it. */
        out[k] = (int32_t)(((double)row[k] - s->centre[k]) * s->scale + 32768.5) - 32768;
        norm += out[k] * out[k];
    }
    return norm;
}

/* Lists the finite targets and finds their mean and their highest potential. */
static void survey(Search *s, double *restrict sums) {
    s->top_potential = -INFINITY;
    for (int64_t j = 0; j < s->m; j++) {
        const float *y = s->targets + j * s->d;
        if (!isfinite(s->potentials[j]) || !all_finite(y, s->d)) continue;
        s->ids[s->count++] = j;
        if (s->potentials[j] > s->top_potential) s->top_potential = s->potentials[j];
        for (int64_t k = 0; k < s->d; k++) sums[k] += y[k];
    }
    for (int64_t k = 0; k < s->d && s->count; k++) s->centre[k] = sums[k] / s->count;
}

/* Sets the scale. It also strikes out repeated targets, which would all pass the screen together:
 * a flat area of an exemplar has thousands. `seen` is a hash table of 2^bits places in `ids`, each
 * plus one, keyed by the distance to the centre. A collision only lets a repeat through. */
static void fit_grid(Search *s, int64_t *seen, int bits) {
    double reach = 0;
    for (int64_t t = 0; t < s->count; t++) {
        const float *y = s->targets + s->ids[t] * s->d;
        double norm = distance(y, s->centre, s->d);
        if (norm > reach) reach = norm;

        uint64_t key;
        memcpy(&key, &norm, sizeof key);
        int64_t *slot = seen + (key * 0x9e3779b97f4a7c15u >> (64 - bits));
        int64_t *twin = *slot ? s->ids + *slot - 1 : NULL;
        if (twin && !memcmp(y, s->targets + *twin * s->d, s->d * sizeof *y)) {
            if (s->potentials[s->ids[t]] <= s->potentials[*twin]) {
                s->ids[t] = -1;
                continue;
            }
            *twin = -1;
        }
        *slot = t + 1;
    }
    for (int64_t i = 0; i < s->n; i++) {
        double norm = distance(s->points + i * s->d, s->centre, s->d);
        if (norm > reach && norm < INFINITY) reach = norm;
    }
    s->scale = reach > 0 ? RADIUS / sqrt(reach) : 1;
}

static void pack_targets(Search *s, int16_t *row) {
    int64_t kept = 0;
    for (int64_t t = 0; t < s->count; t++) {
        int64_t j = s->ids[t];
        if (j < 0) continue;
        double handicap = (s->top_potential - s->potentials[j]) * s->scale * s->scale;
        /* The target with no handicap is within 2 RADIUS of every point, and beats this one. */
        if (handicap > 5.0 * RADIUS * RADIUS) continue;
        s->offsets[kept] = -(int32_t)((quantise(s, s->targets + j * s->d, row) + handicap) / 2 + 1);
        pack(s->panels, kept, (word *)row, s->words);
        s->ids[kept++] = j;
    }
    s->count = kept;
    for (; kept % RUN; kept++) s->offsets[kept] = INT32_MIN;
}

/* Scores ROWS points against `count` targets from `first` on. */
static __attribute__((noinline)) void score(const Search *s, const word *x, int64_t first,
                                            int64_t count, Scores *scores) {
    const int64_t words = s->words;
    const vec *panels = s->panels + first / LANES * words, *offsets = (vec *)(s->offsets + first);
    UNROLL for (int r = 0; r < ROWS; r++) scores[r].top = splat(INT32_MIN);
    for (int64_t at = 0; at < count / LANES; at += PANELS) {
        vec sums[ROWS][PANELS];
        UNROLL for (int r = 0; r < ROWS; r++)
            UNROLL for (int p = 0; p < PANELS; p++) sums[r][p] = offsets[at + p];
        int64_t w = 0;
        do {
            UNROLL for (int r = 0; r < ROWS; r++)
                UNROLL for (int p = 0; p < PANELS; p++)
                    sums[r][p] =
                        dot16(sums[r][p], splat(x[r * words + w]), panels[(at + p) * words + w]);
        } while (++w < words);
        UNROLL for (int r = 0; r < ROWS; r++) {
            vec peak = sums[r][0];
            UNROLL for (int p = 0; p < PANELS; p++)
                peak = larger(peak, scores[r].all[at + p] = sums[r][p]);
            scores[r].peaks[at / PANELS] = peak;
            scores[r].top = larger(scores[r].top, peak);
        }
    }
    for (int64_t tile = count / LANES / PANELS; tile % (RUN / LANES); tile++)
        UNROLL for (int r = 0; r < ROWS; r++) scores[r].peaks[tile] = splat(INT32_MIN);
}

/* The least score that the true winner can have. The 1 and the 4 cover the offsets' rounding. */
INLINE int32_t pass_mark(const Search *s, const Point *point) {
    double reach = sqrt(point->norm - 2.0 * point->top_score) + 2 * sqrt(s->d) + 1;
    return (point->norm - reach * reach) / 2 - 4;
}

INLINE void settle(const Search *s, const float *x, Point *point, int64_t j) {
    double gap = distance(x, s->targets + j * s->d, s->d);
    double cost = gap + (s->top_potential - s->potentials[j]);
    if (cost < point->cost || (cost == point->cost && j < point->winner))
        point->cost = cost, point->distance = gap, point->winner = j;
}

/* Settles those of a chunk's targets that could still win. */
INLINE void screen(const Search *s, const float *x, Point *point, const Scores *scores,
                   const int64_t *ids, int64_t count) {
    int32_t top = largest(scores->top), places[CHUNK_TARGETS / PANELS];
    if (top > point->top_score) point->top_score = top;
    int32_t bar = pass_mark(s, point);
    if (top < bar) return;
    int64_t found = collect(scores->peaks, round_up(count / PANELS, RUN), bar, places);
    for (int64_t f = 0; f < found; f++) {
        int64_t slot = places[f] / LANES * LANES * PANELS + places[f] % LANES;
        unsigned hits = 0;
        UNROLL for (int p = 0; p < PANELS; p++)
            hits |= (((const word *)scores->all)[slot + p * LANES] >= bar) << p;
        for (; hits; hits &= hits - 1) settle(s, x, point, ids[slot + __builtin_ctz(hits) * LANES]);
    }
}

static void search_block(const Search *s, int64_t start, word *rounded, Scores *scores) {
    const int64_t size = smaller(BLOCK, s->n - start);
    const float *x = s->points + start * s->d;
    Point points[BLOCK];
    for (int64_t i = 0; i < size; i++) {
        points[i] = (Point){.finite = all_finite(x + i * s->d, s->d), .top_score = INT32_MIN,
                            .cost = INFINITY, .distance = NAN};
        if (points[i].finite)
            points[i].norm = quantise(s, x + i * s->d, (int16_t *)(rounded + i * s->words));
    }
    for (int64_t first = 0; first < s->count; first += s->chunk) {
        const int64_t count = round_up(smaller(s->chunk, s->count - first), RUN);
        for (int64_t strip = 0; strip < size; strip += ROWS) {
            score(s, rounded + strip * s->words, first, count, scores);
            for (int64_t r = 0, i = strip; r < ROWS && i < size; r++, i++)
                if (points[i].finite)
                    screen(s, x + i * s->d, points + i, scores + r, s->ids + first, count);
        }
    }
    for (int64_t i = 0; i < size; i++) {
        s->index[start + i] = points[i].winner;
        s->value[start + i] = points[i].distance - s->potentials[points[i].winner];
    }
}

/* Blocks are claimed one by one, so a thread that starts late or never holds nobody up. */
static void work(void *search) {
    Search *s = search;
    word *rounded = allocate(BLOCK * s->words, sizeof(word));
    Scores *scores = allocate(ROWS, sizeof *scores);
    for (int64_t start; rounded && scores && (start = atomic_fetch_add(&s->next, BLOCK)) < s->n;)
        search_block(s, start, rounded, scores);
    release(rounded), release(scores);
}

/* The signature of OpenMP's GOMP_parallel. */
typedef void Parallel(void (*work)(void *), void *data, unsigned threads, unsigned flags);

/* Runs on `parallel`'s threads if that is given. Returns 0 if memory ran out. */
int texnets_nearest(const float *points, const float *targets, const float *potentials, int64_t n,
                    int64_t m, int64_t d, int64_t *index, float *value, int threads,
                    Parallel *parallel) {
    Search s = {.points = points, .targets = targets, .potentials = potentials, .n = n, .m = m,
                .d = d, .index = index, .value = value, .words = (d + 1) / 2};
    s.chunk = smaller(CHUNK_TARGETS, round_up(smaller(m, 1 + CHUNK_BYTES / 4 / s.words), RUN));
    s.centre = allocate(d, sizeof *s.centre);
    s.ids = allocate(m, sizeof *s.ids);
    s.panels = allocate(round_up(m, RUN) * s.words, sizeof(word));
    s.offsets = allocate(round_up(m, RUN), sizeof(word));
    const int bits = 64 - __builtin_clzll(m);
    int64_t *seen = allocate((int64_t)1 << bits, sizeof *seen);
    double *sums = allocate(d, sizeof *sums);
    int16_t *row = allocate(s.words, sizeof(word));

    if (s.centre && s.ids && s.panels && s.offsets && seen && sums && row) {
        survey(&s, sums);
        fit_grid(&s, seen, bits);
        pack_targets(&s, row);
        if (parallel && threads > 1)
            parallel(work, &s, threads, 0);
        else
            in_threads(work, &s, threads);
    }
    release(s.centre), release(s.ids), release(s.panels), release(s.offsets);
    release(seen), release(sums), release(row);
    return s.next >= n;
}

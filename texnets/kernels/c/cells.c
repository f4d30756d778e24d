/* The cell index: an exact integer search of the cells whose centres are nearest to a query.
 *
 * It maximises score = 2 x.y - |y|^2 + bias. Queries are first sorted by the cells that they
 * probe, so that each cell is read from memory once and serves several queries at a time.
 */
#include "simd.h"

enum {
    ROWS = 4, /* A tile of ROWS x PANELS sums stays in registers. */
    PANELS = 2,
    TILE = PANELS * LANES,
    PER_WORD = sizeof(word) / sizeof(narrow),
    BATCH_VISITS = 1 << 16, /* Pairs of a query and a cell that are sorted at a time. */
};

/* Packed vectors. Unused slots score INT32_MIN, below any real score. */
typedef struct {
    vec *panels;
    word *offsets; /* score - 2 (x + QUERY_SHIFT).y */
    word *ranks;   /* ~index: of two equal scores, the higher rank wins. */
} Table;

typedef struct {
    int64_t d, words, cells, probes;
    int64_t *starts; /* Each cell's first slot in `targets`, and the last one's end. */
    Table centres, targets;
} Index;

static int open_table(Table *table, int64_t slots, int64_t words) {
    table->panels = allocate(slots * words, sizeof(word));
    table->offsets = allocate(slots, sizeof(word));
    table->ranks = allocate(slots, sizeof(word));
    if (!table->panels || !table->offsets || !table->ranks) return 0;
    for (int64_t slot = 0; slot < slots; slot++) table->offsets[slot] = INT32_MIN;
    return 1;
}

static void close_table(Table *table) {
    release(table->panels), release(table->offsets), release(table->ranks);
}

static void store(const Index *index, Table *table, int64_t slot, const int8_t *vectors, int32_t j,
                  int32_t bias, narrow *restrict row) {
    const int8_t *y = vectors + j * index->d;
    int32_t constant = 0;
    for (int64_t k = 0; k < index->d; k++) {
        row[k] = y[k];
        constant += y[k] * (int16_t)(y[k] + 2 * QUERY_SHIFT);
    }
    pack(table->panels, slot, (word *)row, index->words);
    table->offsets[slot] = bias - constant;
    table->ranks[slot] = ~j;
}

void texnets_cells_free(Index *index) {
    close_table(&index->centres), close_table(&index->targets);
    release(index->starts), release(index);
}

/* The caller has checked that cell_of is in range, that no cell is empty, that probes <= cells,
 * and that d and the biases are too small to overflow. Returns NULL if memory ran out. */
Index *texnets_cells_new(const int8_t *targets, const int8_t *centres, const int32_t *cell_of,
                         const int32_t *bias, int64_t m, int64_t cells, int64_t d, int64_t probes) {
    Index *index = allocate(1, sizeof *index);
    if (!index) return NULL;
    int64_t words = (d + PER_WORD - 1) / PER_WORD;
    *index = (Index){.d = d, .words = words, .cells = cells, .probes = probes};
    int64_t *starts = index->starts = allocate(cells + 1, sizeof *starts);
    int64_t *filled = allocate(cells, sizeof *filled);
    narrow *row = allocate(index->words, sizeof(word));

    int ready = starts && filled && row;
    if (ready) {
        for (int64_t j = 0; j < m; j++) starts[cell_of[j] + 1]++;
        for (int64_t c = 0; c < cells; c++)
            starts[c + 1] = starts[c] + round_up(starts[c + 1], TILE);
        ready = open_table(&index->centres, round_up(cells, RUN), index->words) &&
                open_table(&index->targets, starts[cells], index->words);
    }
    if (ready) {
        for (int64_t c = 0; c < cells; c++) store(index, &index->centres, c, centres, c, 0, row);
        for (int64_t j = 0; j < m; j++) {
            int64_t slot = starts[cell_of[j]] + filled[cell_of[j]]++;
            store(index, &index->targets, slot, targets, j, bias[j], row);
        }
    }
    release(filled), release(row);
    return ready ? index : (texnets_cells_free(index), NULL);
}

INLINE void score_tile(const Table *table, int64_t slot, int64_t words, const word *x[ROWS],
                       vec scores[ROWS][PANELS]) {
    const vec *panels = table->panels + slot / LANES * words;
    const vec *offsets = (const vec *)(table->offsets + slot);
    UNROLL for (int r = 0; r < ROWS; r++)
        UNROLL for (int p = 0; p < PANELS; p++) scores[r][p] = splat(0);
    int64_t w = 0;
    do {
        UNROLL for (int r = 0; r < ROWS; r++)
            UNROLL for (int p = 0; p < PANELS; p++)
                scores[r][p] = dot8(scores[r][p], splat(x[r][w]), panels[p * words + w]);
    } while (++w < words);
    UNROLL for (int r = 0; r < ROWS; r++)
        UNROLL for (int p = 0; p < PANELS; p++) scores[r][p] += scores[r][p] + offsets[p];
}

/* A score that at least `probes` centres reach, and seldom many more: the probes-th highest of
 * the TILE running maxima. */
INLINE int32_t pass_mark(const vec tops[PANELS], int64_t probes) {
    vec reached[PANELS] = {{0}}, bar = splat(INT32_MIN + 1);
    for (int t = 0; t < TILE; t++)
        UNROLL for (int p = 0; p < PANELS; p++)
            reached[p] -= splat(((const word *)tops)[t]) >= tops[p];
    UNROLL for (int p = 0; p < PANELS; p++)
        bar = larger(bar, blend(reached[p] >= splat(probes), tops[p], bar));
    return largest(bar);
}

/* Cuts a rising list of cells down to the best `probes`; on a tie the later cell goes. */
INLINE void keep_best(int32_t *cells, int64_t found, int64_t probes, const word *scores) {
    for (; found > probes; found--) {
        int64_t worst = INT64_MAX;
        for (int64_t f = 0; f < found; f++)
            worst = smaller(worst, scores[cells[f]] * ((int64_t)1 << 32) + (INT32_MAX - f));
        for (int64_t f = 0, gone = INT32_MAX - (uint32_t)worst; f < found - 1; f++)
            cells[f] = cells[f + (f >= gone)];
    }
}

/* Lists the cells that each of ROWS queries probes. `scores` and `places` are scratch space. */
static void choose_cells(const Index *index, const word *queries, int32_t *probed, vec *scores,
                         int32_t *places) {
    const int64_t slots = round_up(index->cells, RUN), stride = slots / LANES;
    const word *x[ROWS];
    vec tile[ROWS][PANELS], tops[ROWS][PANELS];
    UNROLL for (int r = 0; r < ROWS; r++) {
        x[r] = queries + r * index->words;
        UNROLL for (int p = 0; p < PANELS; p++) tops[r][p] = splat(INT32_MIN);
    }
    for (int64_t slot = 0; slot < slots; slot += TILE) {
        score_tile(&index->centres, slot, index->words, x, tile);
        UNROLL for (int r = 0; r < ROWS; r++)
            UNROLL for (int p = 0; p < PANELS; p++)
                tops[r][p] = larger(tops[r][p], scores[r * stride + slot / LANES + p] = tile[r][p]);
    }
    for (int r = 0; r < ROWS; r++) {
        const vec *row = scores + r * stride;
        int64_t found = collect(row, slots, pass_mark(tops[r], index->probes), places);
        keep_best(places, found, index->probes, (const word *)row);
        memcpy(probed + r * index->probes, places, index->probes * sizeof *places);
    }
}

/* Raises best[q], a score above a rank, for each query q among a cell's visitors. */
static void scan_cell(const Index *index, int64_t cell, const word *queries,
                      const int32_t *visitors, int64_t count, int64_t *best) {
    for (int64_t first = 0; first < count; first += ROWS) {
        int32_t query[ROWS];
        const word *x[ROWS];
        vec tile[ROWS][PANELS], tops[ROWS], ranks[ROWS];
        UNROLL for (int r = 0; r < ROWS; r++) {
            query[r] = visitors[smaller(first + r, count - 1)]; /* A repeat does no harm. */
            x[r] = queries + query[r] * index->words;
            tops[r] = ranks[r] = splat(INT32_MIN);
        }
        for (int64_t slot = index->starts[cell]; slot < index->starts[cell + 1]; slot += TILE) {
            score_tile(&index->targets, slot, index->words, x, tile);
            const vec *rank = (const vec *)(index->targets.ranks + slot);
            UNROLL for (int r = 0; r < ROWS; r++)
                UNROLL for (int p = 0; p < PANELS; p++) {
                    ranks[r] = blend(tile[r][p] > tops[r], rank[p], ranks[r]);
                    tops[r] = larger(tops[r], tile[r][p]);
                }
        }
        UNROLL for (int r = 0; r < ROWS; r++) {
            int32_t top = largest(tops[r]);
            int32_t rank = largest(blend(tops[r] == splat(top), ranks[r], splat(INT32_MIN)));
            int64_t key = top * ((int64_t)1 << 32) + (uint32_t)rank;
            best[query[r]] = key > best[query[r]] ? key : best[query[r]];
        }
    }
}

static int search_batch(const Index *index, const int8_t *points, int64_t n, int32_t *found) {
    const int64_t d = index->d, words = index->words, probes = index->probes, visits = n * probes;
    word *queries = allocate(round_up(n, ROWS) * words, sizeof(word));
    vec *scores = allocate(ROWS * round_up(index->cells, RUN), sizeof(word));
    int32_t *places = allocate(index->cells, sizeof *places);
    int32_t *probed = allocate(round_up(n, ROWS) * probes, sizeof *probed);
    int32_t *visitors = allocate(visits, sizeof *visitors);
    int64_t *ends = allocate(index->cells + 1, sizeof *ends);
    int64_t *best = allocate(n, sizeof *best);

    int ready = queries && scores && places && probed && visitors && ends && best;
    if (ready) {
        for (int64_t q = 0; q < n; q++) {
            narrow_query *restrict x = (narrow_query *)(queries + q * words);
            for (int64_t k = 0; k < d; k++) x[k] = points[q * d + k] + QUERY_SHIFT;
            best[q] = INT64_MIN;
        }
        for (int64_t q = 0; q < n; q += ROWS)
            choose_cells(index, queries + q * words, probed + q * probes, scores, places);

        /* A counting sort: filling moves each cell's mark from its start to its end. */
        for (int64_t v = 0; v < visits; v++) ends[probed[v] + 1]++;
        for (int64_t c = 0; c < index->cells; c++) ends[c + 1] += ends[c];
        for (int64_t q = 0; q < n; q++)
            for (int64_t p = 0; p < probes; p++) visitors[ends[probed[q * probes + p]]++] = q;

        for (int64_t c = 0, start = 0; c < index->cells; start = ends[c++])
            scan_cell(index, c, queries, visitors + start, ends[c] - start, best);
        for (int64_t q = 0; q < n; q++) found[q] = ~(uint32_t)best[q];
    }
    release(queries), release(scores), release(places), release(probed);
    release(visitors), release(ends), release(best);
    return ready;
}

/* Returns 0 if memory ran out. */
int texnets_cells_search(const Index *index, const int8_t *points, int64_t n, int32_t *found) {
    const int64_t batch = 1 + BATCH_VISITS / index->probes;
    for (int64_t q = 0; q < n; q += batch)
        if (!search_batch(index, points + q * index->d, smaller(batch, n - q), found + q)) return 0;
    return 1;
}

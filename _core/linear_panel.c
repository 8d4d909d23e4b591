#include "linear_panel.h"

#include "dense.h"
#include "strip.h"

enum { BANDS = LINEAR_PANEL / TILE_COLUMNS };

/* Some rows of a panel, transposed, so that a tile's columns are adjacent. */
typedef struct {
    double *entries;
    ptrdiff_t first, count;
} Band;

/* Whether a band's entries for each column are adjacent in the rows too. */
INLINE int is_adjacent(const Matrix *rows, const Band *band)
{
    return rows->row_stride == 1 && band->count == TILE_COLUMNS;
}

static void fill_band(const Matrix *rows, const Band *band, ptrdiff_t from)
{
    const Matrix own = *rows;
    double *entries = band->entries;
    ptrdiff_t filled = band->count == TILE_COLUMNS ? own.n_columns : from;
    memset(entries + filled * TILE_COLUMNS, 0, (own.n_columns + TILE_ROWS - filled) * TILE_COLUMNS * sizeof(double));
    for (ptrdiff_t k = from; k < own.n_columns; k++)
        if (is_adjacent(&own, band))
            EACH_ENTRY(1, r, v) AT(entries + k * TILE_COLUMNS)[v] = AT(&ENTRY(&own, band->first, k))[v];
        else
            for (ptrdiff_t j = 0; j < band->count; j++)
                entries[k * TILE_COLUMNS + j] = ENTRY(&own, band->first + j, k);
}

static void empty_band(const Matrix *rows, const Band *band, ptrdiff_t from)
{
    const Matrix own = *rows;
    for (ptrdiff_t k = from; k < own.n_columns; k++)
        if (is_adjacent(&own, band))
            EACH_ENTRY(1, r, v) AT(&ENTRY(&own, band->first, k))[v] = AT(band->entries + k * TILE_COLUMNS)[v];
        else
            for (ptrdiff_t j = 0; j < band->count; j++)
                ENTRY(&own, band->first + j, k) = band->entries[k * TILE_COLUMNS + j];
}

/* Gives how many bands the panel has. Their entries are filled from column `from` on. */
static int pack(const Matrix *rows, ptrdiff_t first, ptrdiff_t from, double *scratch, Band *bands)
{
    double *entries = (double *)on_cache_line(scratch);
    int count = 0;
    for (; count < BANDS && first < rows->n_rows; count++, first += TILE_COLUMNS) {
        bands[count] = (Band){entries, first, least(TILE_COLUMNS, rows->n_rows - first)};
        fill_band(rows, bands + count, from);
        entries += (rows->n_columns + TILE_ROWS) * TILE_COLUMNS;
    }
    return count;
}

/* Of the rows of `left` from i on with a band, over some columns. Rows past the end repeat the last. */
INLINE Tile inner_products(const Matrix *left, ptrdiff_t i, const Band *band, ptrdiff_t from, ptrdiff_t to)
{
    const double *row[TILE_ROWS];
    Tile sum;
    EACH_ENTRY(TILE_ROWS, r, v) {
        row[r] = &ENTRY(left, least(i + r, left->n_rows - 1), 0);
        sum.row[r][v] = broadcast(0);
    }
    for (ptrdiff_t k = from; k < to; k++) {
        const vector *beside = AT(band->entries + k * TILE_COLUMNS);
        vector halves[2] = {loaded_once(beside), loaded_once(beside + 1)};
        EACH_ENTRY(TILE_ROWS, r, v) sum.row[r][v] = madd(broadcast(row[r][k]), halves[v], sum.row[r][v]);
    }
    return sum;
}

/* A block on the diagonal of a triangle, with the inverses of its own diagonal. Past the end it is 0. */
typedef struct {
    double entry[TILE_ROWS][TILE_ROWS];
} Corner;

INLINE void read_corner(const Matrix *lower, ptrdiff_t i, Corner *corner)
{
    memset(corner, 0, sizeof *corner);
    for (ptrdiff_t r = 0; r < least(TILE_ROWS, lower->n_rows - i); r++) {
        const double *row = &ENTRY(lower, i + r, i);
        for (ptrdiff_t k = 0; k < r; k++)
            corner->entry[r][k] = -row[k];
        corner->entry[r][r] = 1 / row[r];
    }
}

/* Forward substitution within a tile, given what the rows before it contribute. */
INLINE void substitute(const Corner *corner, Tile known, double *entries)
{
    EACH_ENTRY(TILE_ROWS, r, v) {
        vector rest = AT(entries + r * TILE_COLUMNS)[v] - known.row[r][v];
        _Pragma("GCC unroll 8") for (int k = 0; k < r; k++)
            rest = madd(broadcast(corner->entry[r][k]), known.row[k][v], rest);
        AT(entries + r * TILE_COLUMNS)[v] = known.row[r][v] = rest * corner->entry[r][r];
    }
}

void ISA_NAME(solve_panel)(const Matrix *lower, const Matrix *rows, int triangular, ptrdiff_t first, double *scratch)
{
    Band bands[BANDS];
    Corner corner;
    ptrdiff_t from = triangular ? first : 0;
    const Band *end = bands + pack(rows, first, from, scratch, bands);

    for (ptrdiff_t i = from; i < lower->n_rows; i += TILE_ROWS) {
        read_corner(lower, i, &corner);
        for (const Band *band = bands; band < end; band++)
            substitute(&corner, inner_products(lower, i, band, from, i), band->entries + i * TILE_COLUMNS);
    }
    for (const Band *band = bands; band < end; band++)
        empty_band(rows, band, from);
}

/* Adds factor times a tile to the rows of `out` from i on, as far as it lies in that part of them. */
INLINE void add_tile(Tile sum, double factor, int part, ptrdiff_t i, const Band *band, const Matrix *out)
{
    ptrdiff_t first = band->first, stride = out->row_stride;
    double *corner = &ENTRY(out, i, first);
    int is_inside = part == UPPER ? i + TILE_ROWS <= first : part == WHOLE || first + TILE_COLUMNS <= i;
    if (is_inside && band->count == TILE_COLUMNS && i + TILE_ROWS <= out->n_rows) {
        EACH_ENTRY(TILE_ROWS, r, v) AT(corner + r * stride)[v] += factor * sum.row[r][v];
        return;
    }
    _Alignas(64) double sums[TILE_ROWS][TILE_COLUMNS];
    EACH_ENTRY(TILE_ROWS, r, v) AT(sums[r])[v] = factor * sum.row[r][v];
    for (ptrdiff_t r = 0; r < least(TILE_ROWS, out->n_rows - i); r++) {
        ptrdiff_t diagonal = i + r - first, to = part == LOWER ? least(band->count, diagonal + 1) : band->count;
        for (ptrdiff_t j = part == UPPER && diagonal > 0 ? diagonal : 0; j < to; j++)
            corner[r * stride + j] += sums[r][j];
    }
}

void ISA_NAME(products_panel)(const Matrix *left, const Matrix *rows, int triangular, double factor, int part,
                              ptrdiff_t first, double *scratch, const Matrix *out)
{
    Band bands[BANDS];
    ptrdiff_t from = triangular ? first : 0;
    ptrdiff_t n = part == UPPER ? least(left->n_rows, first + LINEAR_PANEL) : left->n_rows;
    const Band *end = bands + pack(rows, first, from, scratch, bands);

    for (ptrdiff_t i = part == LOWER ? first : 0; i < n; i += TILE_ROWS)
        for (const Band *band = bands; band < end; band++)
            add_tile(inner_products(left, i, band, from, rows->n_columns), factor, part, i, band, out);
}

int ISA_NAME(cholesky_leaf)(const Matrix *matrix, double *scratch)
{
    ptrdiff_t n = matrix->n_rows, size = tile_start(n + TILE_COLUMNS - 1);
    double *upper = (double *)on_cache_line(scratch);
    memset(upper, 0, size * size * sizeof(double));
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            upper[j * size + i] = ENTRY(matrix, i, j);
    for (ptrdiff_t i = n; i < size; i++)
        upper[i * size + i] = 1;
    if (!cholesky(upper, 0, upper, size, size))
        return 0;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j <= i; j++)
            ENTRY(matrix, i, j) = upper[j * size + i];
    return 1;
}

#include "linear_panel.h"

#include "dense.h"
#include "strip.h"

enum { BANDS = LINEAR_PANEL / TILE_COLUMNS };

#define ENTRY(matrix, i, j) ((matrix)->first[(i) * (matrix)->row_stride + (j) * (matrix)->column_stride])

/* Some rows of a panel, transposed, so that a tile's columns are adjacent. */
typedef struct {
    double *entries;
    ptrdiff_t first, count;
} Band;

/* Gives how many bands the panel has. Their entries are filled from column `from` on. */
static int pack(const Matrix *rows, ptrdiff_t first, ptrdiff_t from, double *scratch, Band *bands)
{
    double *entries = (double *)on_cache_line(scratch);
    int count = 0;
    for (; count < BANDS && first < rows->n_rows; count++, first += TILE_COLUMNS) {
        Band band = bands[count] = (Band){entries, first, least(TILE_COLUMNS, rows->n_rows - first)};
        for (ptrdiff_t k = from; k < rows->n_columns; k++)
            for (ptrdiff_t j = 0; j < TILE_COLUMNS; j++)
                entries[k * TILE_COLUMNS + j] = j < band.count ? ENTRY(rows, first + j, k) : 0;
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

void ISA_NAME(solve_panel)(const Matrix *lower, const Matrix *rows, int triangular, ptrdiff_t first, double *scratch)
{
    Band bands[BANDS];
    ptrdiff_t n = lower->n_rows, from = triangular ? first : 0;
    const Band *end = bands + pack(rows, first, from, scratch, bands);

    for (ptrdiff_t i = from; i < n; i += TILE_ROWS)
        for (const Band *band = bands; band < end; band++) {
            Tile known = inner_products(lower, i, band, from, i);
            vector(*own)[2] = (vector(*)[2])(band->entries + i * TILE_COLUMNS);
            EACH_ENTRY(TILE_ROWS, r, v) own[r][v] -= known.row[r][v];
            for (ptrdiff_t r = 0; r < least(TILE_ROWS, n - i); r++) {
                const double *row = &ENTRY(lower, i + r, i);
                for (int v = 0; v < 2; v++) {
                    vector rest = own[r][v];
                    for (ptrdiff_t k = 0; k < r; k++)
                        rest = madd(broadcast(-row[k]), own[k][v], rest);
                    own[r][v] = rest * (1 / row[r]);
                }
            }
        }
    for (const Band *band = bands; band < end; band++)
        for (ptrdiff_t k = from; k < n; k++)
            for (ptrdiff_t j = 0; j < band->count; j++)
                ENTRY(rows, band->first + j, k) = band->entries[k * TILE_COLUMNS + j];
}

void ISA_NAME(products_panel)(const Matrix *left, const Matrix *rows, int triangular, double factor, int upper,
                              ptrdiff_t first, double *scratch, const Matrix *out)
{
    Band bands[BANDS];
    ptrdiff_t from = triangular ? first : 0;
    ptrdiff_t n = upper ? least(left->n_rows, first + LINEAR_PANEL) : left->n_rows;
    const Band *end = bands + pack(rows, first, from, scratch, bands);

    for (ptrdiff_t i = 0; i < n; i += TILE_ROWS)
        for (const Band *band = bands; band < end; band++) {
            Tile sum = inner_products(left, i, band, from, rows->n_columns);
            _Alignas(64) double sums[TILE_ROWS][TILE_COLUMNS];
            EACH_ENTRY(TILE_ROWS, r, v) AT(sums[r])[v] = factor * sum.row[r][v];
            for (ptrdiff_t r = 0; r < least(TILE_ROWS, n - i); r++)
                for (ptrdiff_t j = upper && i + r > band->first ? i + r - band->first : 0; j < band->count; j++)
                    ENTRY(out, i + r, band->first + j) += sums[r][j];
        }
}

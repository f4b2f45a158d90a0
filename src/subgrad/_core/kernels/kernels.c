/* Compiled once per instruction set, with SG_TABLE and SG_NAME set by the build. */
#include "dense.h"
#include "sparse.h"

static double dot(ptrdiff_t n, const double *x, const double *y) {
    vec sums[4] = {splat(0), splat(0), splat(0), splat(0)};
    ptrdiff_t j = 0;
    for (; j + 4 * WIDTH <= n; j += 4 * WIDTH)
        for (int k = 0; k < 4; k++) sums[k] = multiply_add(load(x + j + k * WIDTH), load(y + j + k * WIDTH), sums[k]);
    for (; j + WIDTH <= n; j += WIDTH) sums[0] = multiply_add(load(x + j), load(y + j), sums[0]);
    if (j < n) {
        const mask tail = first_lanes(n - j);
        sums[1] = multiply_add(load_part(x + j, tail), load_part(y + j, tail), sums[1]);
    }
    return total(add(add(sums[0], sums[1]), add(sums[2], sums[3])));
}

static void combine(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out) {
    const vec va = splat(a), vb = splat(b);
    ptrdiff_t j = 0;
    for (; j + WIDTH <= n; j += WIDTH) store(out + j, multiply_add(va, load(x + j), multiply(vb, load(y + j))));
    if (j < n) {
        const mask tail = first_lanes(n - j);
        store_part(out + j, tail, multiply_add(va, load_part(x + j, tail), multiply(vb, load_part(y + j, tail))));
    }
}

#define FOR_ENTRIES(kernel, narrow) \
    (entries == SG_PLAIN      ? kernel(a, narrow, SG_PLAIN, first, count, in, out) \
     : entries == SG_ABSOLUTE ? kernel(a, narrow, SG_ABSOLUTE, first, count, in, out) \
                              : kernel(a, narrow, SG_SQUARED, first, count, in, out))
#define SPECIALIZED(kernel) (a->narrow ? FOR_ENTRIES(kernel, 1) : FOR_ENTRIES(kernel, 0))

static void gather(const sg_lines *a, int entries, ptrdiff_t first, ptrdiff_t count, const double *in, double *out) {
    a->starts ? SPECIALIZED(sparse_gather) : SPECIALIZED(dense_gather);
}

static void scatter(const sg_lines *a, int entries, ptrdiff_t first, ptrdiff_t count, const double *in, double *out) {
    a->starts ? SPECIALIZED(sparse_scatter) : SPECIALIZED(dense_scatter);
}

const sg_kernels SG_TABLE = {SG_NAME, dot, combine, gather, scatter};

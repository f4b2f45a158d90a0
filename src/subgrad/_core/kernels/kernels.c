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

INLINE ptrdiff_t largest_of(ptrdiff_t n, const double *x, int absolute) {
    vec tops = splat(-INFINITY), poison = splat(0);
    double lanes[WIDTH], top = -INFINITY;
    ptrdiff_t j = 0;
    for (; j + WIDTH <= n; j += WIDTH) {
        const vec v = absolute ? magnitude(load(x + j)) : load(x + j);
        tops = greater(v, tops);
        poison = add(poison, v);
    }
    if (isnan(total(poison)))
        for (ptrdiff_t k = 0; k < j; k++)
            if (isnan(x[k])) return k;
    store(lanes, tops);
    for (int k = 0; k < WIDTH; k++) top = lanes[k] > top ? lanes[k] : top;
    for (; j < n; j++) {
        const double v = absolute ? fabs(x[j]) : x[j];
        if (isnan(v)) return j;
        top = v > top ? v : top;
    }
    for (j = 0; j + WIDTH <= n && !any_equal(absolute ? magnitude(load(x + j)) : load(x + j), splat(top));) j += WIDTH;
    while (j < n - 1 && (absolute ? fabs(x[j]) : x[j]) != top) j++;
    return j;
}

static ptrdiff_t largest(ptrdiff_t n, const double *x, int absolute) {
    return absolute ? largest_of(n, x, 1) : largest_of(n, x, 0);
}

static double kinks(ptrdiff_t n, const double *b, const double *left, const double *right, int uniform, double *values) {
    const vec minus = splat(-1);
    vec sum = splat(0), below = splat(*left), above = splat(*right);
    double rest = 0;
    ptrdiff_t j = 0;
    for (; j + WIDTH <= n; j += WIDTH) {
        if (!uniform) below = load(left + j), above = load(right + j);
        const vec r = multiply_add(minus, load(b + j), load(values + j)), slope = by_sign(r, below, above);
        sum = multiply_add(r, slope, sum);
        store(values + j, slope);
    }
    for (; j < n; j++) {
        const double r = values[j] - b[j];
        values[j] = (r < 0) * left[uniform ? 0 : j] + (r > 0) * right[uniform ? 0 : j];
        rest += r * values[j];
    }
    return total(sum) + rest;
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

const sg_kernels SG_TABLE = {SG_NAME, dot, combine, gather, scatter, largest, kinks};

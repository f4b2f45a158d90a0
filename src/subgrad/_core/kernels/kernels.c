/* Compiled once per instruction set, with SG_TABLE and SG_NAME set by the build. */
#include "dense.h"
#include "sparse.h"

/* Short vectors are faster with four lanes: a masked store stalls the loads that follow, and eight take long to fold. */
enum { SHORT_VECTOR = 64, SHORT_LINE = 16 };
#if WIDTH == 8
extern const sg_kernels sg_avx2;
#define NARROWER_IF(is_short, call) if (is_short) return sg_avx2.call
#define RUN_NARROWER_IF(is_short, call) if (is_short) { sg_avx2.call; return; }
#else
#define NARROWER_IF(is_short, call)
#define RUN_NARROWER_IF(is_short, call)
#endif

static double dot(ptrdiff_t n, const double *x, const double *y) {
    NARROWER_IF(n <= SHORT_VECTOR, dot(n, x, y));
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
    RUN_NARROWER_IF(n <= SHORT_VECTOR, combine(n, a, x, b, y, out));
    const vec va = splat(a), vb = splat(b);
    ptrdiff_t j = 0;
    for (; j + WIDTH <= n; j += WIDTH) store(out + j, multiply_add(va, load(x + j), multiply(vb, load(y + j))));
    if (j < n) {
        const mask tail = first_lanes(n - j);
        store_part(out + j, tail, multiply_add(va, load_part(x + j, tail), multiply(vb, load_part(y + j, tail))));
    }
}

INLINE ptrdiff_t largest_of(ptrdiff_t n, double *x, const double *shift, int absolute) {
    static const double counting[8] = {0, 1, 2, 3, 4, 5, 6, 7};
    vec tops = splat(-INFINITY), where = splat(0), at = load(counting), sum = splat(0);
    double values[WIDTH], places[WIDTH], top = -INFINITY, place = 0;
    ptrdiff_t j = 0;
    for (; j + WIDTH <= n; j += WIDTH) {
        vec v = load(x + j);
        if (shift) store(x + j, v = add(v, load(shift + j)));
        if (absolute) v = magnitude(v);
        where = if_greater(v, tops, at, where);
        tops = greater(v, tops);
        sum = add(sum, v);
        at = add(at, splat(WIDTH));
    }
    store(values, tops);
    for (int k = 0; k < WIDTH; k++) top = values[k] > top ? values[k] : top;
    store(places, if_greater(splat(top), tops, splat(INFINITY), where));
    place = places[0];
    for (int k = 1; k < WIDTH; k++) place = places[k] < place ? places[k] : place;
    ptrdiff_t best = (ptrdiff_t)place;
    double check = total(sum);
    for (; j < n; j++) {
        if (shift) x[j] += shift[j];
        const double v = absolute ? fabs(x[j]) : x[j];
        best = v > top ? j : best;
        top = v > top ? v : top;
        check += v;
    }
    for (j = 0; isnan(check) && j < n; j++)
        if (isnan(x[j])) return j;
    return best;
}

static ptrdiff_t largest(ptrdiff_t n, const double *x, int absolute) {
    NARROWER_IF(n <= SHORT_VECTOR, largest(n, x, absolute));
    return absolute ? largest_of(n, (double *)x, NULL, 1) : largest_of(n, (double *)x, NULL, 0);
}

static ptrdiff_t shifted_largest(ptrdiff_t n, double *x, const double *shift, int absolute) {
    NARROWER_IF(n <= SHORT_VECTOR, shifted_largest(n, x, shift, absolute));
    if (!shift) return 0; /* tells the compiler that the loops need no test */
    return absolute ? largest_of(n, x, shift, 1) : largest_of(n, x, shift, 0);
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

static void ramps(ptrdiff_t n, const double *b, const double *weight, const double *low, double shift, double width,
                  double *values, double *sums) {
    const vec zero = splat(0), one = splat(1), steep = splat(1 / width), tail_width = splat(-0.5 * width);
    const mask tail = first_lanes(n % WIDTH);
    vec loss = zero, smooth = zero, slopes = zero, count = zero, mass = zero;
#define RAMP(READ) \
    const vec w = READ(weight), lower = READ(low), upper = add(lower, one); \
    const vec r = multiply_add(splat(-1), READ(b), add(READ(values), splat(shift))), free = multiply(r, steep); \
    const vec t = greater(if_greater(free, upper, upper, free), lower), slope = multiply(w, t); \
    const vec inside = if_greater(free, upper, zero, if_greater(lower, free, zero, w)); \
    loss = multiply_add(multiply(w, r), if_greater(r, zero, upper, lower), loss); \
    smooth = multiply_add(slope, multiply_add(tail_width, t, r), smooth); \
    slopes = add(slopes, slope); \
    count = add(count, if_greater(inside, zero, one, zero)); \
    mass = add(mass, inside)
#define AT_J(array) load((array) + j)
#define REST(array) load_part((array) + j, tail)
    ptrdiff_t j = 0;
    for (; j + WIDTH <= n; j += WIDTH) { RAMP(AT_J); store(values + j, slope); }
    if (j < n) { RAMP(REST); store_part(values + j, tail, slope); }
    const vec parts[5] = {loss, smooth, slopes, count, mass};
    for (int k = 0; k < 5; k++) sums[k] += total(parts[k]);
}

#define FOR_ENTRIES(kernel, narrow) \
    (entries == SG_PLAIN      ? kernel(a, narrow, SG_PLAIN, first, count, in, out) \
     : entries == SG_ABSOLUTE ? kernel(a, narrow, SG_ABSOLUTE, first, count, in, out) \
                              : kernel(a, narrow, SG_SQUARED, first, count, in, out))
#define SPECIALIZED(kernel) (a->narrow ? FOR_ENTRIES(kernel, 1) : FOR_ENTRIES(kernel, 0))

static void gather(const sg_lines *a, int entries, ptrdiff_t first, ptrdiff_t count, const double *in, double *out) {
    RUN_NARROWER_IF(a->length <= SHORT_LINE, gather(a, entries, first, count, in, out));
    a->starts ? SPECIALIZED(sparse_gather) : SPECIALIZED(dense_gather);
}

static void scatter(const sg_lines *a, int entries, ptrdiff_t first, ptrdiff_t count, const double *in, double *out) {
    RUN_NARROWER_IF(a->length <= SHORT_LINE, scatter(a, entries, first, count, in, out));
    a->starts ? SPECIALIZED(sparse_scatter) : SPECIALIZED(dense_scatter);
}

const sg_kernels SG_TABLE = {SG_NAME, dot, combine, gather, scatter, largest, shifted_largest, kinks, ramps};

/* Dense lines, four at a time so that each load of the vector serves four of them.
   `narrow` and `entries` are constants once inlined, so each pair gets a loop of its own. */
#include "kernels.h"
#include "simd.h"

INLINE const char *dense_line(const sg_lines *a, int narrow, ptrdiff_t i) {
    return (const char *)a->values + i * a->stride * (narrow ? 4 : 8);
}

/* Four short lines read side by side hide from the processor that memory is read in order. So each turn of a loop
   over them asks for as many bytes as it uses, this far on. */
enum { GATHER_AHEAD = 4096, SCATTER_AHEAD = 16384, SHORTEST_LINE = 17, LONGEST_LINE = 512 };

INLINE void request_turn(const char *ahead, int narrow, ptrdiff_t j) {
    const int size = narrow ? 4 : 8;
    for (int byte = 0; byte < 4 * WIDTH * size; byte += 64) sg_prefetch(ahead + 4 * size * j + byte);
}

INLINE vec as_entries(vec a, int entries) {
    return entries == SG_PLAIN ? a : entries == SG_ABSOLUTE ? magnitude(a) : multiply(a, a);
}

#define WHOLE(line) \
    as_entries(narrow ? load_single((const float *)(line) + j) : load((const double *)(line) + j), entries)
#define PART(line) \
    as_entries(narrow ? load_single_part((const float *)(line) + j, tail) \
                      : load_part((const double *)(line) + j, tail), entries)

INLINE void gather_of_length(const sg_lines *lines, ptrdiff_t n, int narrow, int entries, ptrdiff_t first,
                             ptrdiff_t count, const double *restrict x, double *restrict out) {
    const sg_lines local = *lines, *a = &local; /* a copy that the stores cannot alias */
    const mask tail = first_lanes(n % WIDTH);
    ptrdiff_t i = 0, j;
    for (; i + 4 <= count; i += 4) {
        const char *p = dense_line(a, narrow, first + i), *q = dense_line(a, narrow, first + i + 1);
        const char *r = dense_line(a, narrow, first + i + 2), *s = dense_line(a, narrow, first + i + 3);
        vec sp = splat(0), sq = sp, sr = sp, ss = sp;
#define ACCUMULATE(READ, v) \
    sp = multiply_add(READ(p), v, sp); sq = multiply_add(READ(q), v, sq); \
    sr = multiply_add(READ(r), v, sr); ss = multiply_add(READ(s), v, ss)
        for (j = 0; j + WIDTH <= n; j += WIDTH) {
            if (n >= SHORTEST_LINE && n <= LONGEST_LINE) request_turn(p + GATHER_AHEAD, narrow, j);
            vec v = load(x + j);
            ACCUMULATE(WHOLE, v);
        }
        if (j < n) { vec v = load_part(x + j, tail); ACCUMULATE(PART, v); }
        store_totals(out + i, sp, sq, sr, ss);
    }
    for (; i < count; i++) {
        const char *p = dense_line(a, narrow, first + i);
        vec sum = splat(0);
        for (j = 0; j + WIDTH <= n; j += WIDTH) sum = multiply_add(WHOLE(p), load(x + j), sum);
        if (j < n) sum = multiply_add(PART(p), load_part(x + j, tail), sum);
        out[i] = total(sum);
    }
}

/* Short lines get a loop for each length, which the compiler unrolls. */
INLINE void dense_gather(const sg_lines *a, int narrow, int entries, ptrdiff_t first, ptrdiff_t count,
                         const double *x, double *out) {
#define CASE(n) case n: gather_of_length(a, n, 0, SG_PLAIN, first, count, x, out); break;
#define FOUR_CASES(n) CASE(n) CASE(n + 1) CASE(n + 2) CASE(n + 3)
    switch (narrow || entries != SG_PLAIN ? 0 : a->length) {
        FOUR_CASES(1) FOUR_CASES(5) FOUR_CASES(9) FOUR_CASES(13)
        default: gather_of_length(a, a->length, narrow, entries, first, count, x, out);
    }
}

INLINE void dense_scatter(const sg_lines *lines, int narrow, int entries, ptrdiff_t first, ptrdiff_t count,
                          const double *weights, double *out) {
    const sg_lines local = *lines, *a = &local;
    const ptrdiff_t n = a->length;
    const mask tail = first_lanes(n % WIDTH);
    ptrdiff_t held[4], j;
    int holding = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        held[holding] = i;
        holding += weights[i] != 0;
        if (holding < 4) continue;
        holding = 0;
        const char *p = dense_line(a, narrow, first + held[0]), *q = dense_line(a, narrow, first + held[1]);
        const char *r = dense_line(a, narrow, first + held[2]), *s = dense_line(a, narrow, first + held[3]);
        const vec wp = splat(weights[held[0]]), wq = splat(weights[held[1]]);
        const vec wr = splat(weights[held[2]]), ws = splat(weights[held[3]]);
#define PLUS_FOUR(READ, v) \
    multiply_add(READ(s), ws, multiply_add(READ(r), wr, multiply_add(READ(q), wq, multiply_add(READ(p), wp, v))))
        const int is_in_order = n >= SHORTEST_LINE && n <= LONGEST_LINE && held[3] - held[0] == 3;
        for (j = 0; j + WIDTH <= n; j += WIDTH) {
            if (is_in_order) request_turn(p + SCATTER_AHEAD, narrow, j);
            store(out + j, PLUS_FOUR(WHOLE, load(out + j)));
        }
        if (j < n) store_part(out + j, tail, PLUS_FOUR(PART, load_part(out + j, tail)));
    }
    for (int k = 0; k < holding; k++) {
        const char *p = dense_line(a, narrow, first + held[k]);
        const vec w = splat(weights[held[k]]);
        for (j = 0; j + WIDTH <= n; j += WIDTH) store(out + j, multiply_add(WHOLE(p), w, load(out + j)));
        if (j < n) store_part(out + j, tail, multiply_add(PART(p), w, load_part(out + j, tail)));
    }
}

/* Compressed lines. Scalar on purpose: vector gathers are slower than loads on many processors. */
#include <stdint.h>

#include "kernels.h"
#include "simd.h"

INLINE ptrdiff_t index_at(const void *indices, int narrow, ptrdiff_t k) {
    return narrow ? ((const int32_t *)indices)[k] : (ptrdiff_t)((const int64_t *)indices)[k];
}

INLINE double as_entry(double a, int entries) {
    return entries == SG_PLAIN ? a : entries == SG_ABSOLUTE ? fabs(a) : a * a;
}

#define ENTRY(k) as_entry(values[k], entries)
#define POSITION(k) index_at(positions, narrow, k)

INLINE void sparse_gather(const sg_lines *a, int narrow, int entries, ptrdiff_t first, ptrdiff_t count,
                          const double *x, double *out) {
    const double *values = a->values;
    const void *positions = a->positions, *starts = a->starts;
    ptrdiff_t k = index_at(starts, narrow, first);
    for (ptrdiff_t i = 0; i < count; i++) {
        const ptrdiff_t end = index_at(starts, narrow, first + i + 1);
        double even = 0, odd = 0;
        for (; k + 2 <= end; k += 2) {
            even += ENTRY(k) * x[POSITION(k)];
            odd += ENTRY(k + 1) * x[POSITION(k + 1)];
        }
        if (k < end) even += ENTRY(k) * x[POSITION(k)];
        k = end;
        out[i] = even + odd;
    }
}

INLINE void sparse_scatter(const sg_lines *a, int narrow, int entries, ptrdiff_t first, ptrdiff_t count,
                           const double *weights, double *out) {
    enum { BATCH = 256 };
    const double *values = a->values;
    const void *positions = a->positions, *starts = a->starts;
    ptrdiff_t live[BATCH];
    for (ptrdiff_t base = 0; base < count; base += BATCH) {
        /* Listing the nonzero weights first avoids a branch that cannot be predicted. */
        const ptrdiff_t stop = base + BATCH < count ? base + BATCH : count;
        int alive = 0;
        for (ptrdiff_t i = base; i < stop; i++) {
            live[alive] = i;
            alive += weights[i] != 0;
        }
        for (int t = 0; t < alive; t++) {
            const ptrdiff_t i = live[t], end = index_at(starts, narrow, first + i + 1);
            const double weight = weights[i];
            for (ptrdiff_t k = index_at(starts, narrow, first + i); k < end; k++)
                out[POSITION(k)] += weight * ENTRY(k);
        }
    }
}

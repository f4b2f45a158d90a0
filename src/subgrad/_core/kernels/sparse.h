/* Compressed lines. No gather instructions: they are slower than single loads on many processors. */
#include <stdint.h>
#include <string.h>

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

typedef struct { size_t first, second; } position_pair;

/* The loops are bound by their loads, so two narrow positions are read at once where the byte order is known. */
INLINE position_pair positions_at(const void *positions, int narrow, ptrdiff_t k) {
    position_pair pair = {POSITION(k), POSITION(k + 1)};
#if WIDTH > 2
    if (narrow) {
        uint64_t both;
        memcpy(&both, (const int32_t *)positions + k, sizeof both);
        pair.first = (uint32_t)both, pair.second = both >> 32;
    }
#endif
    return pair;
}

/* A vector of more than FAR entries misses the second-level cache, so its entries are asked for AHEAD of their use. */
enum { FAR = 65536, AHEAD = 48 };

INLINE void request(const void *positions, int narrow, ptrdiff_t k, ptrdiff_t last, const double *vector) {
    const position_pair at = positions_at(positions, narrow, k + AHEAD < last ? k + AHEAD : last);
    sg_prefetch(vector + at.first);
    sg_prefetch(vector + at.second);
}

INLINE void gather_lines(const sg_lines *a, int narrow, int entries, int far, ptrdiff_t first, ptrdiff_t count,
                         const double *x, double *out) {
    const double *values = a->values;
    const void *positions = a->positions, *starts = a->starts;
    const ptrdiff_t last = index_at(starts, narrow, first + count) - 2;
    ptrdiff_t k = index_at(starts, narrow, first);
    for (ptrdiff_t i = 0; i < count; i++) {
        const ptrdiff_t end = index_at(starts, narrow, first + i + 1);
#if WIDTH > 2
        __m128d sums = _mm_setzero_pd();
        for (; k + 2 <= end; k += 2) {
            const position_pair at = positions_at(positions, narrow, k);
            if (far) request(positions, narrow, k, last, x);
            const __m128d two = entries == SG_PLAIN ? _mm_loadu_pd(values + k) : _mm_setr_pd(ENTRY(k), ENTRY(k + 1));
            sums = _mm_fmadd_pd(two, _mm_loadh_pd(_mm_load_sd(x + at.first), x + at.second), sums);
        }
        double even = _mm_cvtsd_f64(sums), odd = _mm_cvtsd_f64(_mm_unpackhi_pd(sums, sums));
#else
        double even = 0, odd = 0;
        for (; k + 2 <= end; k += 2) {
            if (far) request(positions, narrow, k, last, x);
            even += ENTRY(k) * x[POSITION(k)];
            odd += ENTRY(k + 1) * x[POSITION(k + 1)];
        }
#endif
        if (k < end) even += ENTRY(k) * x[POSITION(k)];
        k = end;
        out[i] = even + odd;
    }
}

INLINE void sparse_gather(const sg_lines *a, int narrow, int entries, ptrdiff_t first, ptrdiff_t count,
                          const double *x, double *out) {
    if (a->length > FAR) gather_lines(a, narrow, entries, 1, first, count, x, out);
    else gather_lines(a, narrow, entries, 0, first, count, x, out);
}

/* A block that was just gathered is added from the cache, so memory is free to deliver the next one meanwhile. */
INLINE void request_line(const double *values, const void *positions, int narrow, ptrdiff_t k) {
    sg_prefetch_l2(values + k);
    sg_prefetch_l2(values + k + 8);
    sg_prefetch_l2((const char *)positions + k * (narrow ? 4 : 8));
}

/* Adds consecutive lines, and returns how many: all but the last few, past which it could not read ahead.
   Where a load must wait for the address of every earlier store, as on many cloud machines, reading the next
   positions before storing to these is a fifth faster. */
INLINE ptrdiff_t scatter_reading_ahead(const sg_lines *a, int narrow, int entries, int far, ptrdiff_t first,
                                       ptrdiff_t count, const double *weights, double *out) {
    const double *values = a->values;
    const void *positions = a->positions, *starts = a->starts;
    const ptrdiff_t last = index_at(starts, narrow, first + count) - 2;
    ptrdiff_t k = index_at(starts, narrow, first);
    while (count && index_at(starts, narrow, first + count) > last) count--;
    if (!count) return 0;
    const ptrdiff_t block = last - k;
    position_pair next = positions_at(positions, narrow, k);
    for (ptrdiff_t i = 0; i < count; i++) {
        const ptrdiff_t end = index_at(starts, narrow, first + i + 1);
        const double weight = weights[i];
        request_line(values, positions, narrow, k + block);
        for (; k + 2 <= end; k += 2) {
            const position_pair at = next;
            next = positions_at(positions, narrow, k + 2);
            if (far) request(positions, narrow, k, last, out);
            out[at.first] += weight * ENTRY(k);
            out[at.second] += weight * ENTRY(k + 1);
        }
        if (k < end) {
            const size_t at = next.first;
            next = positions_at(positions, narrow, k + 1);
            out[at] += weight * ENTRY(k);
            k++;
        }
    }
    return count;
}

INLINE int looks_full(ptrdiff_t count, const double *weights) {
    int zeros = 0;
    for (int k = 0; k < 16; k++) zeros += weights[k * (count / 16)] == 0;
    return zeros <= 1;
}

INLINE void sparse_scatter(const sg_lines *a, int narrow, int entries, ptrdiff_t first, ptrdiff_t count,
                           const double *weights, double *out) {
    enum { BATCH = 256 };
    const double *values = a->values;
    const void *positions = a->positions, *starts = a->starts;
    ptrdiff_t live[BATCH];
    ptrdiff_t base = 0;
    if (count >= 16 && looks_full(count, weights))
        base = a->length > FAR ? scatter_reading_ahead(a, narrow, entries, 1, first, count, weights, out)
                               : scatter_reading_ahead(a, narrow, entries, 0, first, count, weights, out);
    for (; base < count; base += BATCH) {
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
            ptrdiff_t k = index_at(starts, narrow, first + i);
            for (; k + 2 <= end; k += 2) {
                const position_pair at = positions_at(positions, narrow, k);
                out[at.first] += weight * ENTRY(k);
                out[at.second] += weight * ENTRY(k + 1);
            }
            if (k < end) out[POSITION(k)] += weight * ENTRY(k);
        }
    }
}

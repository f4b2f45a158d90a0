/* The table of vectorized kernels. kernels.c fills one per instruction set, and dispatch.c picks. */
#ifndef SUBGRAD_KERNELS_H
#define SUBGRAD_KERNELS_H

#include <stddef.h>

#ifdef _MSC_VER
#define sg_prefetch(address) ((void)(address))
#define sg_prefetch_l2(address) ((void)(address))
#else
#define sg_prefetch(address) __builtin_prefetch(address)
#define sg_prefetch_l2(address) __builtin_prefetch(address, 0, 2)
#endif

/* What a kernel reads in place of an entry a: a, |a| or a^2. The last two give norms. */
enum { SG_PLAIN = 0, SG_ABSOLUTE = 1, SG_SQUARED = 2 };

/* A matrix as lines (its rows or its columns) of `length` positions each. */
typedef struct {
    const void *values;
    const void *starts;    /* sparse: where each line begins; NULL when dense */
    const void *positions; /* sparse: the position of each value */
    ptrdiff_t length;
    ptrdiff_t stride;      /* dense: values from one line to the next */
    int narrow;            /* dense: float32 values; sparse: int32 indices */
} sg_lines;

typedef struct {
    const char *name;
    double (*dot)(ptrdiff_t n, const double *x, const double *y);
    /* out = a x + b y; out may be x or y */
    void (*combine)(ptrdiff_t n, double a, const double *x, double b, const double *y, double *out);
    /* out[i] = line[first + i] . x */
    void (*gather)(const sg_lines *a, int entries, ptrdiff_t first, ptrdiff_t count, const double *x, double *out);
    /* out += sum of weights[i] line[first + i]; lines of zero weight cost little */
    void (*scatter)(const sg_lines *a, int entries, ptrdiff_t first, ptrdiff_t count, const double *weights,
                    double *out);
    /* the first position of the largest value or magnitude, or of a NaN */
    ptrdiff_t (*largest)(ptrdiff_t n, const double *x, int absolute);
    /* the same, after adding shift to x */
    ptrdiff_t (*shifted_largest)(ptrdiff_t n, double *x, const double *shift, int absolute);
    /* sums max(left r, right r) for r = values - b, and leaves its slopes in values; `uniform` slopes are one number */
    double (*kinks)(ptrdiff_t n, const double *b, const double *left, const double *right, int uniform, double *values);
    /* For r = values + shift - b and t = clip(r / width, low, low + 1), leaves weight t in values. Adds to sums: the
       kinked loss, its smoothed form, the slopes, and the count and the weight of the rows on their ramp. */
    void (*ramps)(ptrdiff_t n, const double *b, const double *weight, const double *low, double shift, double width,
                  double *values, double *sums);
} sg_kernels;

/* The kernels this processor can run, from the portable ones (level 0) up; NULL past the last. */
const sg_kernels *sg_kernels_at(int level);

#endif

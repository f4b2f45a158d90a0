/* What differs between operating systems and builds: the clock, OpenMP, and loops in two widths. */
#ifndef SUBGRAD_PLATFORM_H
#define SUBGRAD_PLATFORM_H

#ifdef _WIN32
#include <windows.h>
static inline double sg_seconds(void) {
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
}
#else
#include <time.h>
static inline double sg_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}
#endif

#ifdef _OPENMP
#include <omp.h>
#define SG_OPENMP 1
static inline int sg_default_threads(void) { return omp_get_max_threads(); }
#else
#define SG_OPENMP 0
static inline int sg_default_threads(void) { return 1; }
#endif

/* The return type of a loop that is compiled a second time for AVX2, where the loader can choose. The bits agree. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define SG_WIDE __attribute__((target_clones("avx2", "default"))) void
#else
#define SG_WIDE void
#endif

static inline int sg_take_ticket(int *counter) {
#ifdef _MSC_VER
    return InterlockedIncrement((long *)counter) - 1;
#else
    return __atomic_fetch_add(counter, 1, __ATOMIC_RELAXED);
#endif
}

#endif

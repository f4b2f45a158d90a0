#include "kernels.h"

extern const sg_kernels sg_portable, sg_avx2, sg_avx512;

const sg_kernels *sg_kernels_at(int level) {
    if (level == 0) return &sg_portable;
#ifdef SG_DISPATCH_X86
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return NULL;
    if (level == 1) return &sg_avx2;
    if (level == 2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl")) return &sg_avx512;
#endif
    return NULL;
}

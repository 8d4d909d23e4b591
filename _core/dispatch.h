/* The choice at run time among the builds of a vectorised kernel.
 *
 * A kernel's file defines ISA_NAME(kernel), and is compiled once for each instruction set.
 * Its header says ISA_DECLARE(result, kernel, (parameters)), and callers use ISA_BEST(kernel).
 */
#ifndef ASPDD_DISPATCH_H
#define ASPDD_DISPATCH_H

#include <stdlib.h>
#include <string.h>

#define ISA_PASTE(name, isa) name##_##isa
#define ISA_EXPAND(name, isa) ISA_PASTE(name, isa)
#define ISA_NAME(name) ISA_EXPAND(name, ASPDD_ISA)

enum { ISA_BASELINE, ISA_AVX2, ISA_AVX512 };

#ifdef ASPDD_X86_BUILDS

static inline int isa_detect(void)
{
    const char *cap = getenv("ASPDD_INSTRUCTION_SET");
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")
        || (cap && !strcmp(cap, "baseline")))
        return ISA_BASELINE;
    if (!__builtin_cpu_supports("avx512f") || (cap && !strcmp(cap, "avx2")))
        return ISA_AVX2;
    return ISA_AVX512;
}

static inline int isa_level(void)
{
    static _Atomic int level = -1;
    if (level < 0)
        level = isa_detect();
    return level;
}

#define ISA_DECLARE(result, name, parameters) \
    result name##_baseline parameters; result name##_avx2 parameters; result name##_avx512 parameters
#define ISA_BEST(name) \
    (isa_level() == ISA_AVX512 ? name##_avx512 : isa_level() == ISA_AVX2 ? name##_avx2 : name##_baseline)

#else

static inline int isa_level(void) { return ISA_BASELINE; }

#define ISA_DECLARE(result, name, parameters) result name##_baseline parameters
#define ISA_BEST(name) name##_baseline

#endif
#endif

/* What Cython cannot say: the processor's features and its floating-point mode. */
#ifndef HJJUNCTION_PLATFORM_H
#define HJJUNCTION_PLATFORM_H

#include <math.h>

#ifdef _OPENMP
#define HAS_OPENMP 1
#else
#define HAS_OPENMP 0
#endif

#ifndef AVX2_IS_BUILT /* setup.py says */
#define AVX2_IS_BUILT 0
#endif

#if defined(__FMA__) || defined(__aarch64__) || (defined(_MSC_VER) && defined(__AVX2__))
#define multiply_add(a, b, c) fma((a), (b), (c))
#else
#define multiply_add(a, b, c) ((a) * (b) + (c))
#endif

/* An emptying road decays into denormals, which are slow. flush_denormals() makes this thread treat them as
   zero, and returns the mode for restore_mode(). */
#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
static inline size_t flush_denormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static inline void restore_mode(size_t mode) { _mm_setcsr((unsigned)mode); }
#elif defined(__aarch64__) && defined(__GNUC__)
static inline void restore_mode(size_t mode) { __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory"); }
static inline size_t flush_denormals(void) {
    size_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    restore_mode(mode | (size_t)1 << 24);
    return mode;
}
#else
static inline size_t flush_denormals(void) { return 0; }
static inline void restore_mode(size_t mode) { (void)mode; }
#endif

#if defined(_M_X64)
#include <intrin.h>
static inline int cpu_has_avx2(void) {
    const int fma_osxsave_avx = 1 << 12 | 1 << 27 | 1 << 28;
    int leaf[4];
    __cpuid(leaf, 1);
    if ((leaf[2] & fma_osxsave_avx) != fma_osxsave_avx || (_xgetbv(0) & 6) != 6) return 0;
    __cpuidex(leaf, 7, 0);
    return leaf[1] >> 5 & 1;
}
#elif defined(__x86_64__)
static inline int cpu_has_avx2(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }
#else
static inline int cpu_has_avx2(void) { return 0; }
#endif

#if defined(__GNUC__) /* without the empty statement, gcc drops a function that only fetches */
static inline void prefetch(const void* place) {
    __builtin_prefetch(place);
    __asm__ volatile("");
}
#else
#define prefetch(place) ((void)(place))
#endif

#if defined(__clang__)
#define COMPILER "clang " __clang_version__
#elif defined(__GNUC__)
#define COMPILER "gcc " __VERSION__
#else
#define COMPILER "MSVC"
#endif

#endif

/* The operations of vectors.pxd, for each instruction set. All of them give the bits that scalar code does. */
#ifndef HJJUNCTION_VECTORS_H
#define HJJUNCTION_VECTORS_H

#include "platform.h"

#if defined(__AVX2__) && (defined(__FMA__) || defined(_MSC_VER))
#include <immintrin.h>
#define LANES 4
typedef __m256d Vector;
#define filled_with _mm256_set1_pd
#define load_from _mm256_loadu_pd
#define store_at _mm256_storeu_pd
#define first_of _mm256_cvtsd_f64
#define sum_of _mm256_add_pd
#define difference_of _mm256_sub_pd
#define product_of _mm256_mul_pd
#define larger_of _mm256_max_pd
#define smaller_of _mm256_min_pd
#define multiply_add_of _mm256_fmadd_pd
#define size_of(a) _mm256_and_pd(a, _mm256_castsi256_pd(_mm256_set1_epi64x(0x7FFFFFFFFFFFFFFF)))
#define exceeds(a, b) _mm256_cmp_pd(a, b, _CMP_GT_OQ)
#define where(mask, a, b) _mm256_blendv_pd(b, a, mask)
#define lanes_in _mm256_movemask_pd
#define shifted_in(before, now) _mm256_shuffle_pd(_mm256_permute2f128_pd(before, now, 0x21), now, 5)
#define shifted_out(now, after) _mm256_shuffle_pd(now, _mm256_permute2f128_pd(now, after, 0x21), 5)
static inline Vector on_lines(const double* table, const int* lines, Vector x) {
    Vector even = _mm256_castpd128_pd256(_mm_loadu_pd(table + lines[0]));
    Vector odd = _mm256_castpd128_pd256(_mm_loadu_pd(table + lines[1]));
    even = _mm256_insertf128_pd(even, _mm_loadu_pd(table + lines[2]), 1);
    odd = _mm256_insertf128_pd(odd, _mm_loadu_pd(table + lines[3]), 1);
    return multiply_add_of(_mm256_unpackhi_pd(even, odd), x, _mm256_unpacklo_pd(even, odd));
}

#elif (defined(__SSE2__) && !defined(__FMA__)) || defined(_M_X64)
#include <emmintrin.h>
#define LANES 2
typedef __m128d Vector;
#define filled_with _mm_set1_pd
#define load_from _mm_loadu_pd
#define store_at _mm_storeu_pd
#define first_of _mm_cvtsd_f64
#define sum_of _mm_add_pd
#define difference_of _mm_sub_pd
#define product_of _mm_mul_pd
#define larger_of _mm_max_pd
#define smaller_of _mm_min_pd
#define multiply_add_of(a, b, c) _mm_add_pd(_mm_mul_pd(a, b), c)
#define size_of(a) _mm_max_pd(a, _mm_sub_pd(_mm_setzero_pd(), a))
#define exceeds _mm_cmpgt_pd
#define where(mask, a, b) _mm_or_pd(_mm_and_pd(mask, a), _mm_andnot_pd(mask, b))
#define lanes_in _mm_movemask_pd
#define shifted_in(before, now) _mm_shuffle_pd(before, now, 1)
#define shifted_out(now, after) _mm_shuffle_pd(now, after, 1)
static inline Vector on_lines(const double* table, const int* lines, Vector x) {
    Vector even = _mm_loadu_pd(table + lines[0]), odd = _mm_loadu_pd(table + lines[1]);
    return multiply_add_of(_mm_unpackhi_pd(even, odd), x, _mm_unpacklo_pd(even, odd));
}

#else
#define LANES 1
typedef double Vector;
#define filled_with(a) (a)
#define load_from(place) (*(place))
#define store_at(place, a) (*(place) = (a))
#define first_of(a) (a)
#define sum_of(a, b) ((a) + (b))
#define difference_of(a, b) ((a) - (b))
#define product_of(a, b) ((a) * (b))
#define larger_of(a, b) ((a) > (b) ? (a) : (b))
#define smaller_of(a, b) ((a) < (b) ? (a) : (b))
#define multiply_add_of multiply_add
#define size_of fabs
#define exceeds(a, b) ((a) > (b) ? 1.0 : 0.0)
#define where(mask, a, b) ((mask) != 0 ? (a) : (b))
#define lanes_in(mask) ((mask) != 0)
#define shifted_in(before, now) (before)
#define shifted_out(now, after) (after)
#define on_lines(table, lines, x) multiply_add((table)[(lines)[0] + 1], x, (table)[(lines)[0]])
#endif

#define lanes_of(vector) ((double*)(vector))

#endif

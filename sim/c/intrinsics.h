/* Of gcc's immintrin.h, only the parts that generated filters use. The whole takes half a second
 * to parse. The runner compiles again without this file if it does not suit the compiler. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__AVX2__)
#define _IMMINTRIN_H_INCLUDED
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#ifdef __AVX512VNNI__
#include <avx512fintrin.h>
typedef unsigned int __mmask32;
#include <avx512bwintrin.h>
#include <avx512vnniintrin.h>
#endif
#endif

/* Compiler features that not every platform has. */
#ifndef COUNTINAR_PORTABLE_H
#define COUNTINAR_PORTABLE_H

#include <stdlib.h> /* defines __GLIBC__ */

/* Compile a function once for each vector width and choose at load time. That needs ifunc. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__has_attribute)
#if __has_attribute(target_clones) && (!defined(__clang__) || __clang_major__ >= 15)
#define VECTOR_CLONES __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#endif
#ifndef VECTOR_CLONES
#define VECTOR_CLONES
#endif

#if defined(_MSC_VER)
#define RESTRICT __restrict
#define ALWAYS_INLINE static __forceinline
#else
#define RESTRICT __restrict__
#define ALWAYS_INLINE static inline __attribute__((always_inline))
#endif

#endif

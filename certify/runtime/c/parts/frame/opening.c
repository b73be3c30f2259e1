/* $title
 *
 * $marker $version. Its header says what is proved and assumed.
 */
#include "$header"

#include <math.h>

#if NAME_STAMP != $stamp
#error "The header belongs to another export. Export both files again."
#endif
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__) || defined(_M_FP_FAST)
#error "Fast math would undo the outward rounding. Build this file without -ffast-math."
#endif
#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "Missing samples and unbounded boxes need NAN and INFINITY. Build this file without -ffinite-math-only."
#endif
#if defined(__clang__)
/* Clang has no macro for most of its unsafe flags, but it refuses this pragma under them. */
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wunknown-pragmas"
#pragma clang diagnostic ignored "-Wignored-pragmas"
#pragma float_control(except, on, push) /* Fast math would undo the outward rounding. Add -fno-fast-math. */
#pragma float_control(pop)
#pragma clang diagnostic pop
#if __has_warning("-Wnan-infinity-disabled")
#pragma clang diagnostic error "-Wnan-infinity-disabled"
#endif
#endif
#if defined(__DBL_MANT_DIG__) && __DBL_MANT_DIG__ < 53
#error "The rounding allowances need doubles of 64 bits."
#endif
#ifdef __CHAR_BIT__
#define BITS_OF(x) (sizeof(x) * __CHAR_BIT__)
#else
#define BITS_OF(x) (sizeof(x) * 8)
#endif
typedef char doubles_must_have_64_bits[BITS_OF(double) >= 64 && BITS_OF(1.0) >= 64 ? 1 : -1];

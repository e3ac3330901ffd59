// PTX's floating-point instructions, where C++'s operators differ or are undefined.
#pragma once

#include <fenv.h>

#include "integers.h"

namespace sim {

template <typename To, typename From> INLINE To bits(From from) {
	static_assert(sizeof(To) == sizeof(From));
	union {
		From from;
		To to;
	} both = {from};
	return both.to;
}

INLINE f32 fused(f32 a, f32 b, f32 c) { return __builtin_fmaf(a, b, c); }
INLINE f64 fused(f64 a, f64 b, f64 c) { return __builtin_fma(a, b, c); }
INLINE f32 root(f32 a) { return __builtin_sqrtf(a); }
INLINE f64 root(f64 a) { return __builtin_sqrt(a); }
INLINE f32 magnitude(f32 a) { return __builtin_fabsf(a); }
INLINE f64 magnitude(f64 a) { return __builtin_fabs(a); }
INLINE f32 with_sign_of(f32 sign, f32 a) { return __builtin_copysignf(a, sign); }
INLINE f64 with_sign_of(f64 sign, f64 a) { return __builtin_copysign(a, sign); }

template <typename T> constexpr T LEAST_NORMAL = sizeof(T) == 4 ? T(0x1p-126) : T(0x1p-1022);

template <typename T> INLINE bool is_subnormal(T a) { return a != 0 && magnitude(a) < LEAST_NORMAL<T>; }
template <typename T> INLINE T flush(T a) { return magnitude(a) < LEAST_NORMAL<T> ? with_sign_of(a, T(0)) : a; }

// NaN becomes 0.
template <typename T> INLINE T saturate(T a) { return a > 0 ? least(a, T(1)) : 0; }

// These prefer a number to a NaN, and take -0 to be less than 0.
template <typename T> INLINE T least_number(T a, T b) { return a < b || b != b || (a == b && __builtin_signbit(a)) ? a : b; }
template <typename T> INLINE T greatest_number(T a, T b) { return a > b || b != b || (a == b && __builtin_signbit(b)) ? a : b; }

inline f64 upper_word(f64 a) { return bits<f64>((a != a ? ~u64(0) >> 1 : bits<u64>(flush(a))) >> 32 << 32); }

// a is a whole number already. NaN becomes the top bit alone if either type has 64 bits, and otherwise 0.
template <typename To, typename From> INLINE To to_integer(From a) {
	if (UNLIKELY(a != a)) return sizeof(To) == 8 || sizeof(From) == 8 ? To(u64(1) << (WIDTH<To> - 1)) : To(0);
	return a <= From(LOWEST<To>) ? LOWEST<To> : a >= From(HIGHEST<To>) ? HIGHEST<To> : To(a);
}

// The compiler assumes rounding to nearest, so it must not fold or move arithmetic across this.
template <typename T> INLINE T opaque(T a) {
	asm volatile("" : "+m"(a) : : "memory");
	return a;
}

template <typename Formula, typename... T> __attribute__((noinline)) auto directed(int mode, Formula formula, T... args) {
	fesetround(mode);
	const auto result = opaque(formula(opaque(args)...));
	fesetround(FE_TONEAREST);
	return result;
}

} // namespace sim

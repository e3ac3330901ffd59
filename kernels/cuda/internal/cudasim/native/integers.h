// PTX's integer instructions, where C++'s operators differ or are undefined.
#pragma once

#include "machine.h"

namespace sim {

template <typename T> constexpr u32 WIDTH = 8 * sizeof(T);
template <typename T> constexpr bool SIGNED = T(-1) < 0;
template <typename T> constexpr T HIGHEST = T(~u64(0) >> (64 - WIDTH<T> + SIGNED<T>));
template <typename T> constexpr T LOWEST = T(~HIGHEST<T>);

template <typename T> INLINE T least(T a, T b) { return a < b ? a : b; }
template <typename T> INLINE T greatest(T a, T b) { return a > b ? a : b; }
template <typename T> INLINE T clamp(s128 a) { return T(least<s128>(greatest<s128>(a, LOWEST<T>), HIGHEST<T>)); }

// A GPU does not fault on a division by zero, and PTX leaves the result open. All ones
// is out of range as an index, so a kernel that relies on it is likely to be noticed.
template <typename T> INLINE T quotient(T a, T b) { return b == 0 ? T(-1) : SIGNED<T> && b == T(-1) ? T(-a) : T(a / b); }
template <typename T> INLINE T modulus(T a, T b) { return b == 0 ? T(-1) : SIGNED<T> && b == T(-1) ? T(0) : T(a % b); }

template <typename T> INLINE T shift_left(T a, u32 n) { return n < WIDTH<T> ? T(a << n) : T(0); }
template <typename T> INLINE T shift_right(T a, u32 n) { return n < WIDTH<T> ? T(a >> n) : SIGNED<T> ? T(a >> (WIDTH<T> - 1)) : T(0); }

template <typename T> INLINE T low_bits(u32 n) { return T(~shift_left(~u64(0), n)); }

template <typename T> INLINE T extract_field(T a, u32 start, u32 length) {
	const T field = shift_right(a, start & 0xff), mask = low_bits<T>(length & 0xff);
	const bool negative = SIGNED<T> && mask && shift_right(field, (length & 0xff) - 1) & 1;
	return negative ? field | ~mask : field & mask;
}

template <typename T> INLINE T insert_field(T field, T into, u32 start, u32 length) {
	const T mask = shift_left(low_bits<T>(length & 0xff), start & 0xff);
	return (into & ~mask) | (shift_left(field, start & 0xff) & mask);
}

// Each digit of the selector names one of eight bytes. Its top bit asks for that byte's sign.
inline u32 permute(u32 low, u32 high, u32 selector) {
	u32 result = 0;
	for (u32 i = 0; i < 4; i++) {
		const u32 digit = selector >> 4 * i;
		const s8 byte = s8((u64(high) << 32 | low) >> 8 * (digit & 7));
		result |= u32(u8(digit & 8 ? byte >> 7 : byte)) << 8 * i;
	}
	return result;
}

template <typename T> T reverse_bits(T a) {
	T result = 0;
	for (u32 i = 0; i < WIDTH<T>; i++) result = result << 1 | (a >> i & 1);
	return result;
}

template <typename T> INLINE u32 leading_zeros(T a) { return a ? __builtin_clzll(a) - (64 - WIDTH<T>) : WIDTH<T>; }

// Finds the highest bit that is not a sign, counting from the bottom or from the top.
template <typename T> INLINE u32 find_bit(T a, bool from_top) {
	const u32 above = leading_zeros(a < 0 ? T(~a) : a);
	return above == WIDTH<T> ? ~0u : from_top ? above : WIDTH<T> - 1 - above;
}

} // namespace sim

// The elementwise operations.
#pragma once

#include "common.cuh"

template <typename T> __device__ __forceinline__ T evaluate(int op, T x, T y) {
	switch (op) {
	case ADD: return x + y;
	case SUB: return x - y;
	case MUL: return x * y;
	case DIV: return x / y;
	case POW: return pow(x, y);
	case MIN: return minimum(x, y);
	case MAX: return maximum(x, y);
	case LESS: return x < y;
	case LESS_EQ: return x <= y;
	case EQUAL: return x == y;
	case NOT_EQUAL: return x != y;
	case GATE: return x == 0 ? T(0) : x * y;
	case MASK: return masked(x, y);
	case NEG: return -x;
	case ABS: return fabs(x);
	case SIGN: return x > 0 ? T(1) : x < 0 ? T(-1) : x;
	case RECTIFY: return rectified(x);
	case CEIL: return ceil(x);
	case FLOOR: return floor(x);
	case SQRT: return sqrt(x);
	case SIN: return sin(x);
	case COS: return cos(x);
	case EXP: return exp(x);
	case EXPM1: return expm1(x);
	case LOG: return log(x);
	case LOG1P: return log1p(x);
	case TANH: return tanh(x);
	case SIGMOID: return 1 / (1 + exp(-x));
	case ERF: return erf(x);
	default: return maximum(x, T(0)) + log1p(exp(-fabs(x)));
	}
}

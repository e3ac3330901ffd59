package simd

import "github.com/curvopt/curvopt/kernels"

// Winograd's algorithm multiplies polynomials at the points 0, ±Near, ±Far and ∞. These round far less
// than the usual ±1 and ±2, and their powers are exact.
const Near, Far = 0.625, 1.5

// Transform multiplies by a fixed matrix M, whose operand and result have rows of n elements:
//
//	dst[c*dstStep+i*dstRow+j] = Σ M[i][p]·src[c*srcStep+p*srcRow+j]
//
// for each c below count. n is a positive multiple of Lanes, and count is positive.
type Transform[T kernels.Float] func(dst, src []T, dstRow, srcRow, n, count, dstStep, srcStep int)

// Winograd is the transforms of "Fast Algorithms for Convolutional Neural Networks" for four outputs of
// a filter with three taps.
type Winograd[T kernels.Float] struct {
	Input    Transform[T] // Bᵀ, which is 6×6
	Output   Transform[T] // Aᵀ, which is 4×6
	Gradient Transform[T] // A
}

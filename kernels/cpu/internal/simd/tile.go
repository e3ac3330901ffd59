package simd

import (
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
)

// Finish turns the sum s for element at of a product, in column j, into its
// final value. Each of add, bias and mask may be empty.
func Finish[T kernels.Float](s T, at, j int, alpha, beta T, add, bias, mask []T, rectify bool) T {
	s *= alpha
	if len(add) > 0 {
		s += beta * add[at]
	}
	if len(bias) > 0 {
		s += bias[j]
	}
	if rectify {
		s = numeric.Rectified(s)
	}
	if len(mask) > 0 {
		s = numeric.Masked(s, mask[at])
	}
	return s
}

// tile keeps a 2×4 block of the product in registers.
func tile[T kernels.Float](m, k, runs int, a []T, rs, cs, jump int, b []T, ldb int, c []T, ldc int, alpha, beta T, add, bias, mask []T, rectify bool) {
	store := func(i int, sums [4]T) {
		for j, s := range sums {
			c[i*ldc+j] = Finish(s, i*ldc+j, j, alpha, beta, add, bias, mask, rectify)
		}
	}
	for i := 0; i < m; i += 2 {
		next := min(i+1, m-1)
		var u0, u1, u2, u3, l0, l1, l2, l3 T
		for r := range runs {
			upper, lower, panel := a[i*rs+r*jump:], a[next*rs+r*jump:], b[r*k*ldb:]
			for p := range k {
				u, l, row := upper[p*cs], lower[p*cs], panel[p*ldb:][:4]
				u0, u1, u2, u3 = u0+u*row[0], u1+u*row[1], u2+u*row[2], u3+u*row[3]
				l0, l1, l2, l3 = l0+l*row[0], l1+l*row[1], l2+l*row[2], l3+l*row[3]
			}
		}
		store(i, [4]T{u0, u1, u2, u3})
		if next > i {
			store(next, [4]T{l0, l1, l2, l3})
		}
	}
}

func sparseTile[T kernels.Float](width int) Tile[T] {
	return func(m, k, _ int, a []T, rs, _, _ int, b []T, ldb int, c []T, ldc int, alpha, beta T, add, bias, mask []T, rectify bool) {
		for i := range m {
			var sums [32]T
			for p, v := range a[i*rs:][:k] {
				if v != 0 {
					for j, w := range b[p*ldb:][:width] {
						sums[j] += v * w
					}
				}
			}
			for j, s := range sums[:width] {
				c[i*ldc+j] = Finish(s, i*ldc+j, j, alpha, beta, add, bias, mask, rectify)
			}
		}
	}
}

const transposeWidth = 4

func transpose[T kernels.Float](dst []T, ldd int, src []T, lds, blocks int) {
	for j := range transposeWidth * blocks {
		*(*[transposeWidth]T)(dst[j*ldd:]) = [transposeWidth]T{src[j], src[lds+j], src[2*lds+j], src[3*lds+j]}
	}
}

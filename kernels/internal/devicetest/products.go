package devicetest

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/curvopt/curvopt/kernels"
)

// operand returns a random matrix on the host and on the device, where it is
// row-major, column-major or has gaps in both directions.
func (f *fixture) operand(rows, cols, layout int, density float64) (*mat.Dense, kernels.Matrix) {
	strides := [][2]int{{cols, 1}, {1, rows}, {2*cols + 3, 2}}[layout]
	host := mat.NewDense(rows, cols, f.random(rows*cols))
	data := nans((rows-1)*strides[0] + (cols-1)*strides[1] + 1)
	for i := range rows {
		for j := range cols {
			if f.rng.Float64() > density {
				host.Set(i, j, 0)
			}
			data[i*strides[0]+j*strides[1]] = host.At(i, j)
		}
	}
	return host, kernels.Matrix{Data: f.upload(data), Rows: rows, Cols: cols, RowStride: strides[0], ColStride: strides[1]}
}

func gemm(f *fixture) {
	shapes := [][3]int{
		{1, 1, 1}, {1, 1, 700}, {5, 7, 1}, {1, 90, 40}, {90, 1, 40}, {9, 1, 5000}, {1, 9, 5000}, {5000, 1, 9},
		{20, 10, 1100}, {130, 32, 32}, {110, 70, 270}, {13, 300, 20},
	}
	for range 10 {
		shapes = append(shapes, [3]int{1 + f.rng.IntN(40), 1 + f.rng.IntN(80), 1 + f.rng.IntN(40)})
	}
	for _, s := range shapes {
		for layouts := range 9 {
			m, n, k, beta := s[0], s[1], s[2], float64(layouts%2)*-2
			hostA, a := f.operand(m, k, layouts%3, 1)
			hostB, b := f.operand(k, n, layouts/3, 1)
			var want mat.Dense
			want.Mul(hostA, hostB)
			want.Scale(0.5, &want)
			start := nans(m * n)
			if beta != 0 {
				start = f.random(m * n)
				floats.AddScaled(want.RawMatrix().Data, beta, start)
			}
			c := f.upload(start)
			f.d.Gemm(c, 0.5, a, b, beta)
			f.expect(fmt.Sprintf("Gemm %v, layouts %d", s, layouts), c, want.RawMatrix().Data, 8+float64(k))
		}
	}
	c := f.upload([]float64{1, 2})
	f.d.Gemm(c, 1, c.Matrix(2, 0), c.Matrix(0, 1), 3)
	f.expect("Gemm of depth 0", c, []float64{3, 6}, 0)
}

// layer also covers a left operand that is mostly zeros.
func layer(f *fixture) {
	for _, s := range [][3]int{{1, 9, 5}, {9, 1, 5}, {8, 10, 600}, {50, 32, 20}, {100, 210, 300}, {7, 300, 64}} {
		for variant := range 16 {
			m, n, k := s[0], s[1], s[2]
			hostA, a := f.operand(m, k, f.rng.IntN(2), []float64{1, 0.1}[f.rng.IntN(2)])
			hostB, b := f.operand(k, n, f.rng.IntN(2), 1)
			var product mat.Dense
			product.Mul(hostA, hostB)
			want, add, bias, mask := product.RawMatrix().Data, f.random(m*n), f.random(n), f.random(m*n)
			e := kernels.Epilogue{Rectify: variant&4 != 0}
			use := func(bit int, v *kernels.Vec, values []float64) {
				if variant&bit != 0 {
					*v = f.upload(values)
				} else {
					clear(values)
				}
			}
			use(1, &e.Add, add)
			use(2, &e.Bias, bias)
			use(8, &e.Mask, mask)
			c := f.upload(nans(m * n))
			f.d.Layer(c, a, b, e)
			got := f.download(c)
			for i := range want {
				want[i] += add[i] + bias[i%n]
				if e.Rectify && mask[i] >= 0 && want[i] < -1e-3 && !math.Signbit(got[i]) {
					f.Fatalf("Layer %v, variant %d: a rectified negative is %v, not -0", s, variant, got[i])
				}
				if e.Rectify && want[i] < 0 || mask[i] < 0 {
					want[i] = 0
				}
			}
			f.expect(fmt.Sprintf("Layer %v, variant %d", s, variant), c, want, 8+float64(k))
		}
	}
}

func batched(f *fixture) {
	const count, m, n, k = 5, 7, 18, 3
	as, bs, want := f.random(count*m*k), f.random(count*k*n), make([]float64, count*m*n)
	for i := range count {
		mat.NewDense(m, n, want[i*m*n:][:m*n]).Mul(mat.NewDense(m, k, as[i*m*k:][:m*k]), mat.NewDense(n, k, bs[i*k*n:][:k*n]).T())
	}
	c := f.upload(nans(len(want)))
	f.d.Batched(c, kernels.Matrix{Data: f.upload(as), Rows: m, Cols: k, RowStride: k, ColStride: 1},
		kernels.Matrix{Data: f.upload(bs), Rows: k, Cols: n, RowStride: 1, ColStride: k}, count)
	f.expect("Batched", c, want, 10)
}

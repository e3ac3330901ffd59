package devicetest

import (
	"fmt"
	"math"
	"slices"

	"github.com/curvopt/curvopt/kernels"
)

// ops checks each operation at a point where its value is known.
func ops(f *fixture) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, c := range []struct {
		op         kernels.Op
		x, y, want float64
	}{
		{kernels.Add, 2, 3, 5}, {kernels.Sub, 2, 3, -1}, {kernels.Mul, 2, 3, 6}, {kernels.Div, 3, 2, 1.5},
		{kernels.Pow, -2, 3, -8}, {kernels.Pow, 0, 0, 1}, {kernels.Pow, -2, 0.5, nan},
		{kernels.Min, 2, 3, 2}, {kernels.Min, nan, 3, nan}, {kernels.Max, 2, 3, 3}, {kernels.Max, 2, nan, nan},
		{kernels.Less, 2, 2, 0}, {kernels.Less, 2, 3, 1}, {kernels.LessEq, 2, 2, 1}, {kernels.LessEq, nan, 2, 0},
		{kernels.Equal, 2, 2, 1}, {kernels.NotEqual, 2, 2, 0}, {kernels.NotEqual, nan, nan, 1},
		{kernels.Gate, 0, inf, 0}, {kernels.Gate, 2, 3, 6},
		{kernels.Mask, 2, 0, 2}, {kernels.Mask, nan, math.Copysign(0, -1), 0}, {kernels.Rectify, -2, 0, 0}, {kernels.Rectify, nan, 0, nan},
		{kernels.Neg, 2, 0, -2}, {kernels.Abs, -2, 0, 2}, {kernels.Sign, -2, 0, -1}, {kernels.Sign, 0, 0, 0},
		{kernels.Ceil, -1.5, 0, -1}, {kernels.Floor, -1.5, 0, -2}, {kernels.Sqrt, 2, 0, math.Sqrt2}, {kernels.Sqrt, -1, 0, nan},
		{kernels.Sin, math.Pi / 6, 0, 0.5}, {kernels.Cos, math.Pi / 3, 0, 0.5},
		{kernels.Exp, 1, 0, math.E}, {kernels.Exp, 1000, 0, inf}, {kernels.Expm1, 1, 0, math.E - 1},
		{kernels.Log, 2, 0, math.Ln2}, {kernels.Log, 0, 0, -inf}, {kernels.Log1p, 1, 0, math.Ln2},
		{kernels.Tanh, math.Ln2, 0, 0.6}, {kernels.Tanh, -1000, 0, -1},
		{kernels.Sigmoid, math.Ln2, 0, 2.0 / 3}, {kernels.Sigmoid, -1000, 0, 0},
		{kernels.Softplus, 0, 0, math.Ln2}, {kernels.Softplus, 1000, 0, 1000},
		{kernels.Erf, 0.5, 0, 0.5204998778130465}, {kernels.Erf, -1000, 0, -1}, {kernels.Erf, nan, 0, nan},
	} {
		pass := &kernels.Pass{DType: f.dtype, Strides: [][]int{nil}, Outputs: []int{2}, Code: []kernels.Instr{
			{Op: kernels.Load}, {Op: kernels.Const, Value: c.y}, {Op: c.op, A: 0, B: 1},
		}}
		out := f.upload([]float64{-7})
		f.d.Map(pass, []kernels.Vec{f.upload([]float64{c.x})}, []kernels.Vec{out})
		f.expect(fmt.Sprintf("op %d of %v and %v", c.op, c.x, c.y), out, []float64{c.want}, 4)
	}
}

// passes checks broadcasts, transposes, mixed precision and several outputs.
func passes(f *fixture) {
	for _, c := range []struct{ shape, strides []int }{
		{[]int{5}, []int{0}}, {[]int{3000}, []int{2}},
		{[]int{700, 32}, []int{0, 1}}, {[]int{700, 10}, []int{1, 0}}, {[]int{7, 1500}, []int{0, 1}},
		{[]int{60, 70}, []int{1, 60}}, {[]int{9, 8, 7, 6}, []int{1, 0, 54, 9}}, {[]int{300, 4, 2}, []int{0, 1, 0}},
		{[]int{2, 3, 2, 3, 2, 3, 5}, []int{1, 2, 0, 6, 18, 0, 36}}, {[]int{4, 5}, []int{5, 1}},
		// The CPU transposes these in blocks.
		{[]int{131, 140}, []int{1, 133}}, {[]int{9, 30, 70}, []int{1, 9, 270}}, {[]int{70, 30, 9}, []int{1, 70, 2100}},
		{[]int{3, 2, 67, 50}, []int{0, 3350, 1, 67}},
	} {
		n, reach, dense := 1, 1, make([]int, len(c.shape))
		for axis := len(c.shape) - 1; axis >= 0; axis-- {
			dense[axis] = n
			n *= c.shape[axis]
			reach += (c.shape[axis] - 1) * c.strides[axis]
		}
		xs, ys := f.random(n), f.random(reach)
		spread, want := make([]float64, n), make([]float64, n)
		for i := range n {
			at := 0
			for axis, size := range c.shape {
				at += i / dense[axis] % size * c.strides[axis]
			}
			spread[i] = ys[at]
			want[i] = 3 * (xs[i] - ys[at])
		}
		copied := f.upload(nans(n))
		f.d.Map(&kernels.Pass{DType: f.dtype, Shape: c.shape, Strides: [][]int{c.strides}, Outputs: []int{0}, Code: []kernels.Instr{{Op: kernels.Load}}},
			[]kernels.Vec{f.upload(ys)}, []kernels.Vec{copied})
		f.expect(fmt.Sprint("the copy ", c), copied, spread, 0)
		pass := &kernels.Pass{DType: f.dtype, Shape: c.shape, Strides: [][]int{dense, c.strides}, Outputs: []int{4, 1, 4, 0}, Code: []kernels.Instr{
			{Op: kernels.Load, A: 0}, {Op: kernels.Load, A: 1}, {Op: kernels.Sub, A: 0, B: 1},
			{Op: kernels.Const, Value: 3}, {Op: kernels.Mul, A: 2, B: 3},
		}}
		for _, other := range []kernels.DType{kernels.Float32, kernels.Float64} {
			out := []kernels.Vec{f.upload(nans(n)), f.uploadAs(other, nans(n)), f.upload(nans(n)), f.upload(nans(n))}
			f.d.Map(pass, []kernels.Vec{f.upload(xs), f.uploadAs(other, ys)}, out)
			for i, w := range [][]float64{want, spread, want, xs} {
				f.expect(fmt.Sprintf("output %d of pass %v", i, c), out[i], w, 4)
			}
		}
	}
}

func reduce(f *fixture) {
	for _, s := range [][3]int{{1, 1, 1}, {1, 70_001, 1}, {900, 10, 1}, {1, 1001, 32}, {1, 3000, 10}, {1, 3, 700}, {7, 300, 9}, {40, 30, 20}, {1, 20_000, 2}, {5, 33, 1}, {3, 2000, 1}} {
		outer, mid, inner := s[0], s[1], s[2]
		values := f.random(outer * mid * inner)
		sums, maxima := make([]float64, outer*inner), make([]float64, outer*inner)
		if outer > 1 {
			values[inner] = math.NaN()
		}
		for i, v := range values {
			at := i/(mid*inner)*inner + i%inner
			sums[at] += v
			if i/inner%mid == 0 {
				maxima[at] = v
			}
			maxima[at] = max(maxima[at], v)
		}
		src, dst := f.upload(values), f.upload(nans(outer*inner))
		f.d.Reduce(kernels.Add, dst, src, outer, mid, inner)
		f.expect(fmt.Sprint("sum ", s), dst, sums, float64(mid))
		f.d.Reduce(kernels.Max, dst, src, outer, mid, inner)
		f.expect(fmt.Sprint("max ", s), dst, maxima, 0)
	}
	total := f.uploadAs(kernels.Float64, nans(1))
	f.d.Reduce(kernels.Add, total, f.upload([]float64{1 << 30, 1, 1, 1}), 1, 4, 1)
	f.expect("sum in float64", total, []float64{1<<30 + 3}, 0)
}

// largestPass has as many instructions, inputs and outputs as are allowed, on five axes.
func largestPass(f *fixture) {
	pass := &kernels.Pass{DType: f.dtype, Shape: []int{2, 2, 2, 2, 2}}
	values := f.integers(2 * kernels.MaxInputs)
	all := f.upload(values)
	var in, out []kernels.Vec
	for i := range kernels.MaxInputs {
		in, pass.Strides = append(in, all.Slice(2*i, 2*i+2)), append(pass.Strides, []int{1, 0, 0, 0, 0})
		pass.Code = append(pass.Code, kernels.Instr{Op: kernels.Load, A: i})
	}
	for i := range kernels.MaxOutputs {
		out, pass.Outputs = append(out, f.upload(nans(32))), append(pass.Outputs, len(pass.Code))
		pass.Code = append(pass.Code, kernels.Instr{Op: kernels.Sub, A: 2 * i, B: 2*i + 1})
	}
	f.d.Map(pass, in, out)
	for i, v := range out {
		first, second := []float64{values[4*i] - values[4*i+2]}, []float64{values[4*i+1] - values[4*i+3]}
		f.expect(fmt.Sprint("output ", i), v, slices.Concat(slices.Repeat(first, 16), slices.Repeat(second, 16)), 0)
	}
}

package devicetest

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/kernels"
)

func memory(f *fixture) {
	if _, err := f.d.Alloc(f.dtype, math.MaxInt/2); err == nil && math.MaxInt > 1<<32 {
		f.Error("allocated more memory than exists")
	}
	f.d.Free(kernels.Vec{})
	values := f.random(40 * 1001)
	src := f.upload(values)
	if !f.d.Holds(src) {
		f.Error("the device does not hold its own memory")
	}
	other := f.uploadAs(1-f.dtype, nans(len(values)))
	f.d.Copy(other, src)
	f.expect("Copy between precisions", other, values, 0)

	rows := append(f.rng.Perm(40), 7, 7)
	var want []float64
	for _, r := range rows {
		want = append(want, values[r*1001:][:1001]...)
	}
	dst := f.upload(nans(len(want)))
	f.d.Gather(dst, src, 1001, rows)
	f.expect("Gather", dst, want, 0)
}

func vectors(f *fixture) {
	for _, n := range []int{0, 1, 15, 64, 1000, 70_001} {
		xs, ys := f.random(n), f.random(n)
		x, y, dst := f.upload(xs), f.upload(ys), f.upload(nans(n))
		if got, want := f.d.Dot(x, y), floats.Dot(xs, ys); !(math.Abs(got-want) < 1e-10) {
			f.Errorf("Dot of %d = %v, want %v", n, got, want)
		}
		f.d.Axpby(dst, 3, x, 0, dst)
		want := floats.ScaleTo(make([]float64, n), 3, xs)
		f.expect("Axpby with b = 0", dst, want, 1)
		f.d.Axpby(y, 3, x, -1, y)
		f.expect("Axpby in place", y, floats.SubTo(want, want, ys), 8)
	}
}

func norm(f *fixture) {
	huge := 0x1p100
	if f.dtype == kernels.Float64 {
		huge = 0x1p1000
	}
	inf := math.Inf(1)
	for _, c := range [][]float64{
		{0, 0, 0}, {3, -4, 5}, {3 * huge, 4 * huge, 5 * huge}, {3 / huge, 4 / huge, 5 / huge},
		{1, -inf, inf}, {inf, math.NaN(), math.NaN()},
	} {
		if got := f.d.Norm(f.upload(c[:2])); fmt.Sprint(got) != fmt.Sprint(c[2]) {
			f.Errorf("Norm(%v) = %v, want %v", c[:2], got, c[2])
		}
	}
}

// longSums checks that float32 is summed with float64's digits and range, in a short row or a long one.
func longSums(f *fixture) {
	for _, n := range []int{20, 700, 9000} {
		for _, scale := range []float64{1, 0x1p-90, 0x1p70} {
			xs, ys := f.random(n), f.random(n)
			floats.Scale(scale, xs)
			floats.Scale(scale, ys)
			x, y := f.upload(xs), f.upload(ys)
			size := floats.Norm(xs, 2) * floats.Norm(ys, 2)
			if got, want := f.d.Dot(x, y), floats.Dot(xs, ys); !(math.Abs(got-want) <= 1e-13*size) {
				f.Errorf("Dot of %d elements of about %g is %v, want %v", n, scale, got, want)
			}
			if got, want := f.d.Norm(x), floats.Norm(xs, 2); !(math.Abs(got-want) <= 1e-13*want) {
				f.Errorf("Norm of %d elements of about %g is %v, want %v", n, scale, got, want)
			}
		}
	}
}

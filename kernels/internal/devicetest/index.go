package devicetest

import (
	"math"

	"github.com/curvopt/curvopt/kernels"
)

func index(f *fixture) {
	const outer, mid = 3, 9
	for _, inner := range []int{1, 37} {
		for _, c := range []struct {
			positions   []float64
			start, step int
		}{{[]float64{4, 5, 6, 0, 4, 9, -1}, 0, 0}, {[]float64{8, 5, 2}, 8, -3}} {
			x := kernels.Index{Outer: outer, Mid: mid, Inner: inner, Count: len(c.positions), Start: c.start, Step: c.step}
			if c.step == 0 {
				x.List = f.uploadAs(kernels.Float64, c.positions)
			}
			wholes, parts := f.random(outer*mid*inner), f.random(outer*x.Count*inner)
			whole, part, added := f.upload(wholes), f.upload(make([]float64, len(parts))), f.upload(parts)
			taken, sums := nans(len(parts)), append([]float64(nil), wholes...)
			for i := range parts {
				if at := int(c.positions[i/inner%x.Count]); at >= 0 && at < mid {
					source := (i/inner/x.Count*mid+at)*inner + i%inner
					taken[i] = wholes[source]
					sums[source] += parts[i]
				}
			}
			f.d.Take(part, whole, x)
			f.expect("Take", part, taken, 0)
			f.d.Put(whole, added, x)
			f.expect("Put", whole, sums, 4)
		}
	}
}

func threshold(f *fixture) {
	const rows = 9
	for _, width := range []int{1, 5, 100} {
		values, dst := f.random(rows*width), f.uploadAs(kernels.Float64, nans(rows))
		f.d.Threshold(dst, f.upload(values))
		for i, tau := range f.download(dst) {
			total := 0.0
			for _, v := range values[i*width:][:width] {
				total += max(v-tau, 0)
			}
			if !(math.Abs(total-1) < 1e-14) {
				f.Errorf("width %d: row %d sums to %v above its threshold", width, i, total)
			}
		}
	}
}

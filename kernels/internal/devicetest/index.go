package devicetest

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/kernels"
)

func index(f *fixture) {
	for _, inner := range []int{1, 37} {
		checkIndex(f, kernels.Index{Outer: 3, Mid: 9, Inner: inner}, []float64{4, 5, 6, 0, 4, 9, -1}, true)
		checkIndex(f, kernels.Index{Outer: 3, Mid: 9, Inner: inner, Start: 8, Step: -3}, []float64{8, 5, 2, -1}, false)
		checkIndex(f, kernels.Index{Outer: 3, Mid: 9, Inner: inner, Start: 2}, []float64{2, 2, 2}, false)
	}
	// A GPU sorts a list in pieces, and adds it up in levels. A third of these are one position.
	for _, count := range []int{65, 4200, 33_000} {
		positions := make([]float64, count)
		for i := range positions {
			positions[i] = float64([]int{7, f.rng.IntN(20), f.rng.IntN(1020) - 10}[i%3])
		}
		checkIndex(f, kernels.Index{Outer: 1 + count%2, Mid: 1000, Inner: 2}, positions, true)
	}
}

func checkIndex(f *fixture, x kernels.Index, positions []float64, listed bool) {
	x.Count = len(positions)
	if listed {
		x.List = f.uploadAs(kernels.Float64, positions)
	}
	wholes, parts := f.integers(x.Outer*x.Mid*x.Inner), f.integers(x.Outer*x.Count*x.Inner)
	whole, part, added := f.upload(wholes), f.upload(make([]float64, len(parts))), f.upload(parts)
	taken, sums := nans(len(parts)), slices.Clone(wholes)
	for i := range parts {
		if at := int(positions[i/x.Inner%x.Count]); at >= 0 && at < x.Mid {
			source := (i/x.Inner/x.Count*x.Mid+at)*x.Inner + i%x.Inner
			taken[i] = wholes[source]
			sums[source] += parts[i]
		}
	}
	f.d.Take(part, whole, x)
	f.expect(fmt.Sprint("Take of ", x.Count), part, taken, 0)
	f.d.Put(whole, added, x)
	f.expect(fmt.Sprint("Put of ", x.Count), whole, sums, 0)
}

func threshold(f *fixture) {
	for _, shape := range [][2]int{{9, 1}, {9, 5}, {9, 100}, {2, 17_000}} {
		rows, width := shape[0], shape[1]
		values, dst := f.random(rows*width), f.uploadAs(kernels.Float64, nans(rows))
		floats.Scale(1.0/64, values[width:]) // so that many are above the threshold
		f.d.Threshold(dst, f.upload(values))
		for i, tau := range f.download(dst) {
			total := 0.0
			for _, v := range values[i*width:][:width] {
				total += max(v-tau, 0)
			}
			if !(math.Abs(total-1) < 1e-13) {
				f.Errorf("width %d: row %d sums to %v above its threshold", width, i, total)
			}
		}
	}
}

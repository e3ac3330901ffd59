package devicetest

import (
	"fmt"
	"hash/crc32"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/curvopt/curvopt/kernels"
)

func gaussian(f *fixture) {
	const rows, cols = 20, 80 * 64
	stream := kernels.Stream{Seed: 1<<35 + 1, Step: 1<<40 + 2}
	draw := func(s kernels.Stream, rows, cols, row, col int) []float64 {
		v := f.upload(nans(rows * cols))
		f.d.Gaussian(v, cols, s, row, col)
		return f.download(v)
	}
	all := draw(stream, rows, cols, 0, 0)

	// A seed must give the same bits on every device, and in every release.
	if sum := crc32.ChecksumIEEE(fmt.Append(nil, all)); sum != 0x5b8e0de {
		f.Errorf("the stream has the checksum %#x", sum)
	}

	for _, t := range [][4]int{{1, 1, 0, 0}, {3, 70, 5, 61}, {2, 3000, 18, 1999}} {
		tile := draw(stream, t[0], t[1], t[2], t[3])
		for i := range t[0] {
			if !slices.Equal(tile[i*t[1]:][:t[1]], all[(t[2]+i)*cols+t[3]:][:t[1]]) {
				f.Errorf("row %d of tile %v differs from the whole matrix", i, t)
			}
		}
	}

	matrix := mat.NewDense(rows, cols, all).Slice(0, 17, 0, cols-3)
	x, y := mat.NewVecDense(cols-3, f.random(cols-3)), mat.NewVecDense(17, f.random(17))
	var projected, lifted mat.VecDense
	projected.MulVec(matrix, x)
	lifted.MulVec(matrix.T(), y)
	short, long := f.upload(nans(17)), f.upload(nans(cols-3))
	f.d.Project(short, 0.5, stream, f.upload(floats.ScaleTo(nans(cols-3), 2, x.RawVector().Data)))
	f.d.Lift(long, 0.5, stream, f.upload(floats.ScaleTo(nans(17), 2, y.RawVector().Data)))
	f.expect("Project", short, projected.RawVector().Data, 1000)
	f.expect("Lift", long, lifted.RawVector().Data, 30)

	// Correlations are within five standard errors of 0.
	n := len(all) - cols
	for name, other := range map[string][]float64{
		"next column": all[1:], "Box-Muller partner": all[16:], "next row": all[cols:],
		"next step": draw(kernels.Stream{Seed: stream.Seed, Step: stream.Step + 1}, rows, cols, 0, 0),
		"next seed": draw(kernels.Stream{Seed: stream.Seed + 1, Step: stream.Step}, rows, cols, 0, 0),
	} {
		if z := floats.Dot(all[:n], other[:n]) / math.Sqrt(float64(n)); math.Abs(z) > 5 {
			f.Errorf("correlation with the %s: z = %.1f", name, z)
		}
	}

	// Kolmogorov-Smirnov at the 0.1% level.
	slices.Sort(all)
	for i, x := range all {
		if gap := distuv.UnitNormal.CDF(x) - float64(i)/float64(len(all)); !(math.Abs(gap) < 1.95/math.Sqrt(float64(len(all)))) {
			f.Fatalf("the distribution function is off by %v at %v", gap, x)
		}
	}
}

// tallSketch has far more rows than columns, which a GPU takes in parts.
func tallSketch(f *fixture) {
	const rows, cols = 8200, 3
	stream, matrix := kernels.Stream{Seed: 5}, f.upload(nans(rows*cols))
	f.d.Gaussian(matrix, cols, stream, 0, 0)
	dense, xs, ys := mat.NewDense(rows, cols, f.download(matrix)), f.random(cols), f.random(rows)
	var projected, lifted mat.VecDense
	projected.MulVec(dense, mat.NewVecDense(cols, xs))
	lifted.MulVec(dense.T(), mat.NewVecDense(rows, ys))
	long, short := f.upload(nans(rows)), f.upload(nans(cols))
	f.d.Project(long, 1, stream, f.upload(xs))
	f.d.Lift(short, 1, stream, f.upload(ys))
	f.expect("Project", long, projected.RawVector().Data, 16)
	f.expect("Lift", short, lifted.RawVector().Data, 1000)
}

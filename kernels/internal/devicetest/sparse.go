package devicetest

import "github.com/curvopt/curvopt/kernels"

func sparse(f *fixture) {
	const rows, cols = 40, 23
	for _, width := range []int{1, 4, 19} {
		packed, b, want := make([]float64, rows+1), f.random(cols*width), make([]float64, rows*width)
		for i := range rows {
			packed[i] = float64(len(packed))
			for _, v := range f.random(i % 5) { // some rows are empty, and columns may repeat
				column := f.rng.IntN(cols)
				packed = append(packed, float64(column), v)
				for j := range width {
					want[i*width+j] += v * b[column*width+j]
				}
			}
		}
		packed[rows] = float64(len(packed))
		dst := f.upload(nans(len(want)))
		f.d.Sparse(dst, f.uploadAs(kernels.Float64, packed), f.upload(b), width)
		f.expect("Sparse", dst, want, 32)
	}
}

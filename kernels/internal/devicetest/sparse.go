package devicetest

import "github.com/curvopt/curvopt/kernels"

func sparse(f *fixture) {
	const rows, cols = 140, 23
	for _, width := range []int{1, 4, 19} {
		packed, b, want := make([]float64, rows+1), f.integers(cols*width), make([]float64, rows*width)
		for i := range rows {
			packed[i] = float64(len(packed))
			// Some rows are empty and some are long, and columns may repeat.
			entries := map[int]int{30: 64, 31: 5000, 139: 130}[i] + i%5*(1-i/50%2)
			for _, v := range f.integers(entries) {
				column := f.rng.IntN(cols)
				packed = append(packed, float64(column), v)
				for j := range width {
					want[i*width+j] += v * b[column*width+j]
				}
			}
		}
		packed[rows] = float64(len(packed))
		packed = append(packed, nans(100*(width-1))...) // as when a transpose follows
		dst := f.upload(nans(len(want)))
		f.d.Sparse(dst, f.uploadAs(kernels.Float64, packed), f.upload(b), width)
		f.expect("Sparse", dst, want, 0)
	}
}

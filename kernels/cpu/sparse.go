package cpu

import "github.com/curvopt/curvopt/kernels"

// sparseJob runs over the rows of the result.
type sparseJob[T kernels.Float] struct {
	a      []float64
	dst, b []T
	width  int
}

func (k *typed[T]) sparse(dst, a, b kernels.Vec, width int) {
	job := sparseJob[T]{a: exactly[float64](a, a.Len()), dst: exactly[T](dst, dst.Len()), b: exactly[T](b, b.Len()), width: width}
	rows := dst.Len() / width
	entries := int(job.a[rows]-job.a[0]) / 2
	split(k, rows, 1, (1+entries/rows)*(width+2), job)
}

func (j sparseJob[T]) run(_ *typed[T], from, to int) {
	for i := from; i < to; i++ {
		row, entries := j.dst[i*j.width:][:j.width], j.a[int(j.a[i]):int(j.a[i+1])]
		// Four sums at a time stay in registers.
		c := 0
		for ; c+4 <= len(row); c += 4 {
			var s0, s1, s2, s3 T
			for e := 0; e+1 < len(entries); e += 2 {
				v, b := T(entries[e+1]), j.b[int(entries[e])*j.width+c:][:4]
				s0, s1, s2, s3 = s0+v*b[0], s1+v*b[1], s2+v*b[2], s3+v*b[3]
			}
			row[c], row[c+1], row[c+2], row[c+3] = s0, s1, s2, s3
		}
		for ; c < len(row); c++ {
			var s T
			for e := 0; e+1 < len(entries); e += 2 {
				s += T(entries[e+1]) * j.b[int(entries[e])*j.width+c]
			}
			row[c] = s
		}
	}
}

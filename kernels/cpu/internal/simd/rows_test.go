package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/kernels"
)

func TestRows(t *testing.T) { eachISA(t, checkRows[float32], checkRows[float64]) }

func checkRows[T kernels.Float](t *testing.T, l *Loops[T]) {
	rng := rand.New(rand.NewPCG(3, 4))
	for width := NarrowestRow; width < 50; width++ {
		// Row i has a NaN in column i, but for the last three. One of those is all negative.
		rows := width + 3
		x, _ := guarded[T](rng, rows*width, 1+width%7)
		for i := range width {
			x[i*width+i], x[width*width+i] = T(math.NaN()), T(-1-rng.Float64())
		}
		got, intact := guarded[T](rng, rows, 3)
		l.MaxRows(got, x, width)
		for i, v := range got {
			if want := slices.Max(x[i*width:][:width]); !near(v, float64(want)) || !intact() {
				t.Fatalf("maximum of row %d, width %d: got %v, want %v; guards intact: %v", i, width, v, want, intact())
			}
		}
		x[len(x)-1], x[len(x)-width] = 1e6, -1e6 // which float32 could not add without loss
		l.SumRows(got, x, width)
		for i, v := range got {
			if want := sum(x[i*width:][:width]); !near(v, want) && !(math.Abs(float64(v)-want) < 1e-8) || !intact() {
				t.Fatalf("sum of row %d, width %d: got %v, want %v; guards intact: %v", i, width, v, want, intact())
			}
		}

		src, _ := guarded[T](rng, 3*(width+5), 2)
		dst, intact := guarded[T](rng, 3*width+4, 1)
		want := slices.Clone(dst)
		l.CopyRows(dst, width+2, src, width+5, 3, width)
		copyRows(want, width+2, src, width+5, 3, width)
		if !slices.Equal(dst, want) || !intact() {
			t.Fatalf("copy, width %d: got %v, want %v; guards intact: %v", width, dst, want, intact())
		}
	}
}

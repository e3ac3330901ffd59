package cpu

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu/internal/simd"
)

func TestPoolingMatchesPortableGo(t *testing.T) {
	t.Run("float32", comparePooling[float32])
	t.Run("float64", comparePooling[float64])
}

// Small whole numbers make ties, and add up exactly in any order.
func comparePooling[T kernels.Float](t *testing.T) {
	sets, rng := simd.Supported(), rand.New(rand.NewPCG(5, 6))
	elements := []T{-2, -1, 0, 0, 1, 1, 2, 3, T(math.Inf(-1)), T(math.NaN())}
	draw := func(n, kinds int) kernels.Vec {
		values := make([]T, n)
		for i := range values {
			values[i] = elements[rng.IntN(kinds)]
		}
		return kernels.Host(values)
	}
	axis := func() kernels.Axis {
		a := kernels.Axis{Out: 1 + rng.IntN(4), Taps: 1 + rng.IntN(3), Stride: 1 + rng.IntN(3), Dilation: 1, Spread: 1}
		a.In = reach(a) + rng.IntN(2)
		return a
	}
	for range 200 {
		w := kernels.Window{Images: 2, Channels: 8 * (1 + rng.IntN(3)), Y: axis(), X: axis()}
		n := w.Pixels() * w.Channels
		x, other, g := draw(w.Inputs(), len(elements)), draw(w.Inputs(), len(elements)), draw(n, len(elements)-2)
		pool := func(isa *simd.ISA) []T {
			all, d := slices.Repeat([]T{7}, 3*n+w.Inputs()), newDevice(isa, 1)
			v := kernels.Host(all)
			choice := v.Slice(n, 2*n)
			d.MaxPool(v.Slice(0, n), choice, x, w)
			d.Pool(v.Slice(2*n, 3*n), other, choice, w)
			d.Unpool(v.Slice(3*n, len(all)), g, choice, w)
			return all
		}
		want := pool(sets[len(sets)-1])
		for _, isa := range sets {
			if got := pool(isa); slices.Compare(got, want) != 0 {
				t.Fatalf("%s, window %+v: got %v, want %v", isa.Name, w, got, want)
			}
		}
	}
}

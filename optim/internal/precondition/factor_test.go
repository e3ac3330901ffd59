package precondition

import (
	"math"
	"testing"

	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// Project is the transpose of Lift, and together they are the preconditioner.
func TestAFactorTimesItsTransposeWhitens(t *testing.T) {
	shapes := [][]int{{30, 4}, {4}, {3, 25}}
	space := kernels.Space{Device: cpu.New(1), DType: kernels.Float64, N: 199}
	inputs := func(dst kernels.Vec) { space.Device.Fill(dst, 0) }
	factor, err := NewFactor(space, shapes, inputs)
	whole, other := NewNoisy(space, shapes, inputs)
	if err != nil || other != nil {
		t.Fatal(err, other)
	}
	d, vector := space.Device, func(n int) kernels.Vec { return kernels.Host(make([]float64, n)) }
	g, lifted, y, projected := vector(space.N), vector(space.N), vector(factor.Len()), vector(factor.Len())
	for step := range uint64(40) {
		d.Gaussian(g, g.Len(), kernels.Stream{Step: step}, 0, 0)
		d.Gaussian(y, y.Len(), kernels.Stream{Step: step}, 1, 0)
		factor.Learn(g)
		factor.Project(projected, g)
		factor.Lift(lifted, y)
		if a, b := d.Dot(projected, y), d.Dot(g, lifted); math.Abs(a-b) > 1e-9*d.Norm(g)*d.Norm(lifted) {
			t.Fatalf("step %d: ⟨Lᵀg, y⟩ is %v, and ⟨g, Ly⟩ is %v", step, a, b)
		}
		factor.Lift(lifted, projected)
		want := whole.Apply(g)
		d.Axpby(lifted, 1, want, -1, lifted)
		if d.Norm(lifted) > 1e-9*d.Norm(want) {
			t.Fatalf("step %d: L·Lᵀ·g is off by %v", step, d.Norm(lifted))
		}
	}
}

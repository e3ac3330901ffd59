package main

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize/functions"
)

type function interface {
	Func(x []float64) float64
	Grad(g, x []float64)
}

// problem is a function and a point to start from.
type problem struct {
	function
	name  string
	start []float64
}

// surface gives MinimalSurface the gradient that the others have.
type surface struct{ *functions.MinimalSurface }

func (s surface) Grad(g, x []float64) { s.MinimalSurface.Grad(g, x) }

func sequence(n int, element func(i float64) float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = element(float64(i + 1))
	}
	return x
}

// standard returns each function that has a gradient and a minimum, at its standard start. Those
// that take any number of variables are there twice: small, and with n of them.
func standard(n int) []problem {
	all := []problem{
		{function: functions.Beale{}, start: []float64{1, 1}},
		{function: functions.BiggsEXP2{}, start: []float64{1, 2}},
		{function: functions.BiggsEXP3{}, start: []float64{1, 2, 1}},
		{function: functions.BiggsEXP4{}, start: []float64{1, 2, 1, 1}},
		{function: functions.BiggsEXP5{}, start: []float64{1, 2, 1, 1, 1}},
		{function: functions.BiggsEXP6{}, start: []float64{1, 2, 1, 1, 1, 1}},
		{function: functions.Box3D{}, start: []float64{0, 10, 20}},
		{function: functions.BrownBadlyScaled{}, start: []float64{1, 1}},
		{function: functions.BrownAndDennis{}, start: []float64{25, 5, -5, -1}},
		{function: functions.Gaussian{}, start: []float64{0.4, 1, 0}},
		{function: functions.GulfResearchAndDevelopment{}, start: []float64{5, 2.5, 0.15}},
		{function: functions.HelicalValley{}, start: []float64{-1, 0, 0}},
		{function: functions.PenaltyII{}, start: slices.Repeat([]float64{0.5}, 10)}, // its terms grow as eⁿ
		{function: functions.PowellBadlyScaled{}, start: []float64{0, 1}},
		{function: functions.Watson{}, start: make([]float64, 9)},
		{function: functions.Wood{}, start: []float64{-3, -1, -3, -1}},
	}
	for _, n := range []int{4, n / 4 * 4} {
		size := float64(n)
		all = append(all,
			problem{function: functions.ExtendedPowellSingular{}, start: slices.Repeat([]float64{3, -1, 0, 1}, n/4)},
			problem{function: functions.ExtendedRosenbrock{}, start: slices.Repeat([]float64{-1.2, 1}, n/2)},
			problem{function: functions.PenaltyI{}, start: sequence(n, func(i float64) float64 { return i })},
			problem{function: functions.Sphere{}, start: slices.Repeat([]float64{1}, n)},
			problem{function: functions.Trigonometric{}, start: slices.Repeat([]float64{1 / size}, n)},
			problem{function: functions.VariablyDimensioned{}, start: sequence(n, func(i float64) float64 { return 1 - i/size })},
		)
	}
	for i, p := range all {
		all[i].name = reflect.TypeOf(p.function).Name()
	}
	side := int(math.Sqrt(float64(n))) + 2
	minimal := functions.NewMinimalSurface(side, side)
	return append(all, problem{function: surface{minimal}, name: "MinimalSurface", start: minimal.InitX()})
}

// problems returns the standard ones from x₀, 10·x₀ and 100·x₀. As in "Testing Unconstrained
// Optimization Software", a start of zeros becomes one of tens and one of hundreds.
func problems(n int) (all []problem) {
	for _, p := range standard(n) {
		for _, factor := range []float64{1, 10, 100} {
			start := floats.ScaleTo(make([]float64, len(p.start)), factor, p.start)
			if floats.Norm(start, 2) == 0 && factor > 1 {
				floats.AddConst(factor, start)
			}
			all = append(all, problem{function: p.function, name: fmt.Sprintf("%s %d ×%g", p.name, len(start), factor), start: start})
		}
	}
	return all
}

// perturbed returns the problem from a start nearby. The seed 0 leaves it as it is.
func (p problem) perturbed(seed uint64) problem {
	rng := rand.New(rand.NewPCG(seed, uint64(len(p.start))))
	p.start = slices.Clone(p.start)
	for i := 0; i < len(p.start) && seed != 0; i++ {
		p.start[i] *= math.Exp(0.1 * rng.NormFloat64())
	}
	return p
}

// minima returns the values of the minima that gonum lists. One with the value 0 holds for any
// number of variables, and the others only for their own.
func (p problem) minima() (values []float64) {
	if known, ok := p.function.(interface{ Minima() []functions.Minimum }); ok {
		for _, m := range known.Minima() {
			if len(m.X) == len(p.start) || m.F == 0 {
				values = append(values, m.F)
			}
		}
	}
	return values
}

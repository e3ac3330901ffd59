package main

import (
	"math"
	"math/rand/v2"
)

// problem is a network, and what it must satisfy at some points. Its error is measured against a
// known solution. bench/peers/torch_lm.py reads the exported fields.
type problem struct {
	Name    string
	Widths  []int // from the inputs to the outputs; the hidden layers are tanh
	Terms   []term
	Weights []float64 // each layer's matrix, and then its bias

	TestPoints, TestValues []float64
}

// term asks that an operator of the network equal Targets at Points. It adds the mean square of
// the differences to the cost.
type term struct {
	Operator        []product
	Points, Targets []float64
}

// product is a coefficient times derivatives of the network.
type product struct {
	Coefficient float64
	Factors     []derivative
}

// derivative is of some order in one input. Order 0 is the network itself.
type derivative struct{ Column, Order int }

func times(coefficient float64, factors ...derivative) product {
	return product{Coefficient: coefficient, Factors: factors}
}

var (
	u        = derivative{}
	ux, uxx  = derivative{Column: 0, Order: 1}, derivative{Column: 0, Order: 2}
	uy, uyy  = derivative{Column: 1, Order: 1}, derivative{Column: 1, Order: 2}
	identity = []product{times(1, u)}
)

// field is a function on the cube from -1 to 1.
type field func(x []float64) []float64

func scalar(f func(x, y float64) float64) field {
	return func(x []float64) []float64 { return []float64{f(x[0], x[len(x)-1])} }
}

// maker draws a problem's points and weights.
type maker struct {
	problem
	rng      *rand.Rand
	solution field
}

func start(name string, seed uint64, solution field, widths ...int) *maker {
	m := &maker{problem: problem{Name: name, Widths: widths}, rng: rand.New(rand.NewPCG(seed, 0)), solution: solution}
	for layer, out := range widths[1:] {
		for range widths[layer] * out {
			m.Weights = append(m.Weights, m.rng.NormFloat64()*math.Sqrt(2/float64(widths[layer]+out)))
		}
		for range out {
			m.Weights = append(m.Weights, 0.1*m.rng.NormFloat64())
		}
	}
	m.TestPoints, m.TestValues = m.sample(4000, -1, 0, solution)
	return m
}

// sample draws points, and returns f there. Unless it is negative, a column is held at a value.
func (m *maker) sample(count, column int, value float64, f field) (points, values []float64) {
	for range count {
		x := make([]float64, m.Widths[0])
		for i := range x {
			x[i] = 2*m.rng.Float64() - 1
		}
		if column >= 0 {
			x[column] = value
		}
		points, values = append(points, x...), append(values, f(x)...)
	}
	return points, values
}

// inside asks that an operator equal f throughout the cube.
func (m *maker) inside(count int, f field, operator ...product) *maker {
	points, targets := m.sample(count, -1, 0, f)
	m.Terms = append(m.Terms, term{Operator: operator, Points: points, Targets: targets})
	return m
}

// side is where a column has a value.
type side struct {
	column int
	value  float64
}

var (
	square = []side{{0, -1}, {0, 1}, {1, -1}, {1, 1}}
	// In a problem of time, that is the second column, and its end is free.
	walls = square[:3]
)

// on asks that the network equal the solution on some sides.
func (m *maker) on(sides []side, each int) *maker {
	t := term{Operator: identity}
	for _, s := range sides {
		points, targets := m.sample(each, s.column, s.value, m.solution)
		t.Points, t.Targets = append(t.Points, points...), append(t.Targets, targets...)
	}
	m.Terms = append(m.Terms, t)
	return m
}

func regression(name string, seed uint64, rows int, f field, widths ...int) problem {
	return start(name, seed, f, widths...).inside(rows, f, identity...).problem
}

// helmholtz is Δu + k²u = f, with the solution sin(aπx)·sin(bπy). For k = 0 it is Poisson's equation.
func helmholtz(name string, seed uint64, k, a, b float64, inside, each int, widths ...int) problem {
	solution := func(x, y float64) float64 { return math.Sin(a*math.Pi*x) * math.Sin(b*math.Pi*y) }
	source := func(x, y float64) float64 { return (k*k - (a*a+b*b)*math.Pi*math.Pi) * solution(x, y) }
	operator := []product{times(1, uxx), times(1, uyy)}
	if k != 0 {
		operator = append(operator, times(k*k, u))
	}
	return start(name, seed, scalar(solution), widths...).inside(inside, scalar(source), operator...).on(square, each).problem
}

var zero = scalar(func(_, _ float64) float64 { return 0 })

// benchmark returns the problems that the figures come from. No default was chosen on them.
func benchmark(seed uint64) []problem {
	smooth := scalar(func(x, y float64) float64 { return math.Sin(3*x)*math.Cos(2*y) + x*y })
	front := scalar(func(x, t float64) float64 { return 0.5 - math.Tanh((x-0.5*t)/0.2) })
	heat := scalar(func(x, t float64) float64 {
		return math.Exp(-0.1*math.Pi*math.Pi*t)*math.Sin(math.Pi*x) + 0.1*math.Exp(-0.9*math.Pi*math.Pi*(t+1))*math.Sin(3*math.Pi*x)
	})
	arm := func(x []float64) []float64 {
		return []float64{math.Cos(x[0]) + math.Cos(x[0]+x[1]) + math.Cos(x[0]+x[1]+x[2]), math.Sin(x[0]) + math.Sin(x[0]+x[1]) + math.Sin(x[0]+x[1]+x[2])}
	}
	return []problem{
		regression("smooth", seed, 2000, smooth, 2, 24, 24, 1),
		helmholtz("poisson", seed, 0, 0.5, 0.5, 900, 30, 2, 32, 1),
		helmholtz("helmholtz", seed, 1, 1, 4, 900, 30, 2, 20, 20, 20, 1),
		start("burgers", seed, front, 2, 16, 16, 1).inside(1500, zero, times(1, uy), times(1, u, ux), times(-0.1, uxx)).on(walls, 60).problem,
		start("heat", seed, heat, 2, 40, 40, 1).inside(700, zero, times(1, uy), times(-0.1, uxx)).on(walls, 50).problem,
		regression("arm", seed, 1000, arm, 3, 20, 20, 2),
	}
}

// large returns networks of about 50,000 weights.
func large(seed uint64) []problem {
	bumps := scalar(func(x, y float64) float64 { return math.Sin(4*x+y*y) * math.Exp(math.Cos(3*y)) })
	return []problem{
		regression("large-fit", seed, 3000, bumps, 2, 128, 128, 128, 128, 1),
		helmholtz("large-poisson", seed, 0, 1, 1, 900, 30, 2, 128, 128, 128, 128, 1),
		regression("large-many-rows", seed, 8000, bumps, 2, 128, 128, 128, 128, 1),
	}
}

// tuning returns the problems that lm's defaults were chosen on.
func tuning(seed uint64) []problem {
	runge := scalar(func(x, y float64) float64 { return 1 / (1 + 9*x*x + 4*y*y) })
	chirp := scalar(func(x, _ float64) float64 { return math.Sin(6 * (x + 1) * (x + 1)) })
	wave := scalar(func(x, t float64) float64 { return math.Sin(math.Pi * (x - 2*t)) })
	kink := scalar(func(x, t float64) float64 { return 0.5 - 0.5*math.Tanh((x-0.3*t)/0.25) })
	harmonic := scalar(func(x, y float64) float64 { return math.Exp(2*x) * math.Cos(2*y) })
	mixture := func(x []float64) []float64 {
		return []float64{math.Exp(x[0] * x[1]), math.Sin(x[2] + 2*x[3]), math.Log(3 + x[0] + x[3])}
	}
	// The kink moves, and solves u_t = u_xx/50 + a·u + b·u² + c·u³.
	const speed, steep, spread = 0.3, 8.0, 0.02
	reaction := []product{
		times(1, uy), times(-spread, uxx), times(spread*steep*steep-speed*steep, u),
		times(speed*steep-3*spread*steep*steep, u, u), times(2*spread*steep*steep, u, u, u),
	}
	return []problem{
		regression("runge", seed, 1500, runge, 2, 20, 20, 1),
		regression("chirp", seed, 400, chirp, 1, 30, 30, 1),
		regression("mixture", seed, 600, mixture, 4, 48, 3),
		start("advection", seed, wave, 2, 16, 16, 16, 1).inside(800, zero, times(1, uy), times(2, ux)).on(walls, 40).problem,
		start("reaction", seed, kink, 2, 24, 24, 1).inside(500, zero, reaction...).on(walls, 40).problem,
		start("laplace", seed, harmonic, 2, 50, 1).inside(600, zero, times(1, uxx), times(1, uyy)).on(square, 40).problem,
		helmholtz("ripples", seed, 3, 2, 1.5, 1200, 40, 2, 22, 22, 1),
	}
}

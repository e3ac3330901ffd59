package compare

import (
	"cmp"
	"iter"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
)

const (
	// maxQuantum is the most variables, and maxAmplitudes the largest state, that are simulated.
	maxQuantum, maxAmplitudes = 3, 1 << 18
	// An accuracy that would need a larger state is reached in stages. The first has a side of
	// roughSide, and the others of fineSide. Each takes the median of so many shots.
	roughSide, fineSide, shots = 16, 8, 5
)

// QuantumGradient estimates the gradient's direction with O(log(n/accuracy)) queries to a quantum
// comparison oracle, which answers for a superposition of points at once. It returns a unit vector
// that is usually within accuracy, but is sometimes far off; docs/oracle.md has the rates.
//
// It is a classical simulation of the state vector, for up to 3 variables, and is far slower than
// [Oracle.Gradient]. A query counts once in [Oracle.Queries] and the budget, but calls the callback
// for every point of the superposition. The algorithm is a reconstruction, after Jordan's "Fast
// quantum algorithm for numerical gradient estimation", of the one in "Gradient Testing and
// Estimation by Comparisons".
func (o *Oracle) QuantumGradient(x []float64, accuracy float64) ([]float64, error) {
	if err := cmp.Or(checkPoint("the point", x, maxQuantum), checkAccuracy(accuracy)); err != nil {
		return nil, err
	}
	return o.quantumGradient(x, accuracy, maxAmplitudes)
}

// quantumGradient measures once if a state of at most so many amplitudes is fine enough.
func (o *Oracle) quantumGradient(x []float64, accuracy float64, amplitudes float64) ([]float64, error) {
	n, rng := float64(len(x)), rand.New(rand.NewPCG(o.options.Seed+1, uint64(o.queries)))

	// Step 1: draw a unit vector v, and turn it uphill.
	v := randomUnit(rng, len(x))
	down, err := o.Preference(x, v)
	if err != nil {
		return nil, err
	}
	if down {
		floats.Scale(-1, v)
	}

	// The circuit measures c = g/⟨g, v⟩, whose elements are most likely within 5√n of 0.
	c := circuit{Oracle: o, x: x, v: v, centre: make([]float64, len(x)), window: 5 * math.Sqrt(n)}
	if side := math.Exp2(math.Ceil(math.Log2(2 * n / accuracy))); math.Pow(side, n) <= amplitudes {
		return c.run(int(side), 1, rng)
	}
	v, err = c.run(roughSide, shots, rng)
	for window := 2.0; err == nil && 2*window*math.Sqrt(n)/fineSide > accuracy/2; window /= 2 {
		// The last estimate is the new v, so c is close to it.
		v, err = circuit{Oracle: o, x: x, v: v, centre: v, window: window}.run(fineSide, shots, rng)
	}
	return v, err
}

// circuit measures the vector c = g/⟨g, v⟩, each of whose elements is within window of centre's.
type circuit struct {
	*Oracle
	x, v, centre []float64
	window       float64
}

// run returns the direction of c, from a grid with the given side. It prepares the state once, and
// counts the queries of preparing it for each shot.
func (c circuit) run(side, shots int, rng *rand.Rand) ([]float64, error) {
	n := len(c.x)
	// The bisection resolves the phase to about a tenth of a radian, and must then be undone.
	rounds := int(math.Ceil(math.Log2(16 * float64(side*n))))
	if err := c.spend(2 * rounds * shots); err != nil {
		return nil, err
	}

	// Step 2: superpose the grid of points y in the unit cube about 0.
	state, y := make([]complex128, int(math.Pow(float64(side), float64(n)))), make([]float64, n)
	for i := range state {
		for axis, position := range coordinates(i, side, n) {
			y[axis] = float64(position)/float64(side) - 0.5
		}
		// Step 3: find h(y) = ⟨c - centre, y⟩ by bisection.
		h, err := c.bisect(y, rounds)
		if err != nil {
			return nil, err
		}
		// Step 4: turn the phase by h, which makes a plane wave whose frequencies are c - centre.
		state[i] = cmplx.Rect(1, math.Pi*float64(side)*h/c.window)
	}

	// Step 5: transform each axis, and measure.
	transform(state, side)
	return c.measure(state, side, shots, rng), nil
}

// bisect finds the k for which the cost is level along y - k·v.
func (c circuit) bisect(y []float64, rounds int) (float64, error) {
	if err := c.ctx.Err(); err != nil {
		return 0, err
	}
	known, h, width := floats.Dot(c.centre, y), 0.0, c.window*float64(len(y))/4
	reach := c.options.Resolution * scale(c.x)
	for range rounds {
		c.a, c.b = append(c.a[:0], c.x...), append(c.b[:0], c.x...)
		for i := range y {
			move := reach * (y[i] - (known+h)*c.v[i])
			c.a[i], c.b[i] = c.a[i]-move, c.b[i]+move
		}
		rises, err := c.better(c.a, c.b)
		if err != nil {
			return 0, err
		}
		if rises {
			h += width
		} else {
			h -= width
		}
		width /= 2
	}
	return h, nil
}

// coordinates yields each axis of a grid, and the position of amplitude i along it.
func coordinates(i, side, n int) iter.Seq2[int, int] {
	return func(yield func(axis, position int) bool) {
		for axis := 0; axis < n && yield(axis, i%side); axis++ {
			i /= side
		}
	}
}

// transform is the inverse quantum Fourier transform of every axis, but for a factor.
func transform(state []complex128, side int) {
	fft, line := fourier.NewCmplxFFT(side), make([]complex128, side)
	for stride := 1; stride < len(state); stride *= side {
		for first := range state {
			if first/stride%side != 0 {
				continue
			}
			for j := range line {
				line[j] = state[first+j*stride]
			}
			for j, amplitude := range fft.Coefficients(line, line) {
				state[first+j*stride] = amplitude
			}
		}
	}
}

// measure draws outcomes by their squared amplitudes, and returns the direction that the medians
// of their signed frequencies give.
func (c circuit) measure(state []complex128, side, shots int, rng *rand.Rand) []float64 {
	chances := make([]float64, len(state))
	for i, amplitude := range state {
		chances[i] = real(amplitude * cmplx.Conj(amplitude))
	}
	floats.CumSum(chances, chances)
	frequencies := make([][]int, len(c.x))
	for range shots {
		outcome, _ := slices.BinarySearch(chances, rng.Float64()*chances[len(chances)-1])
		for axis, position := range coordinates(outcome, side, len(c.x)) {
			frequencies[axis] = append(frequencies[axis], (position+side/2)%side-side/2)
		}
	}
	g := slices.Clone(c.centre)
	for axis, seen := range frequencies {
		slices.Sort(seen)
		g[axis] += 2 * c.window * float64(seen[shots/2]) / float64(side)
	}
	if normalize(g) == 0 {
		copy(g, c.v)
	}
	return g
}

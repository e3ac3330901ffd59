//go:build gpu

package cuda_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/curvopt/curvopt/internal/capability"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/internal/testdevice"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

// singles returns float32 values on the device, at any alignment and with nothing after them.
func (o operands) singles(values []float32, skip int) kernels.Vec {
	v, err := o.d.Alloc(kernels.Float32, skip+len(values))
	check(o.T, err)
	v = v.Slice(skip, v.Len())
	o.d.Copy(v, kernels.Host(values))
	return v
}

func normals(rng *rand.Rand, n int) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(rng.NormFloat64())
	}
	return values
}

func expectNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	for i, w := range want {
		if g := got[i]; g != w && !(math.IsNaN(g) && math.IsNaN(w)) && !(math.Abs(g-w) <= tolerance*max(1, math.Abs(w))) {
			t.Fatalf("%s: element %d is %v, want %v", what, i, g, w)
		}
	}
}

// randomPass has operations that round alike on every device, so that a long program agrees exactly.
func randomPass(rng *rand.Rand, shape []int) *kernels.Pass {
	ops := []kernels.Op{kernels.Add, kernels.Sub, kernels.Min, kernels.Max, kernels.Less, kernels.Mask, kernels.Neg, kernels.Abs, kernels.Floor, kernels.Rectify}
	rows, cols := shape[0], shape[1]
	p := &kernels.Pass{DType: kernels.Float32, Shape: shape, Strides: [][]int{{cols, 1}, {0, 1}, {1, 0}, {1, rows}, {0, 0}}}
	if cols%4 != 0 {
		p.Strides = p.Strides[:1]
	}
	for i := range 4 + rng.IntN(24) {
		switch choice := rng.IntN(6); {
		case i == 0 || choice == 0:
			p.Code = append(p.Code, kernels.Instr{Op: kernels.Load, A: rng.IntN(len(p.Strides))})
		case choice == 1:
			p.Code = append(p.Code, kernels.Instr{Op: kernels.Const, Value: float64(rng.IntN(5)) - 1.5})
		default:
			p.Code = append(p.Code, kernels.Instr{Op: ops[rng.IntN(len(ops))], A: rng.IntN(i), B: rng.IntN(i)})
		}
	}
	p.Outputs = []int{len(p.Code) - 1, rng.IntN(len(p.Code))}
	return p
}

func sweepOf(p *kernels.Pass) *resident.Sweep {
	s := &resident.Sweep{N: p.Shape[0] * p.Shape[1], Code: p.Code}
	for _, strides := range p.Strides {
		s.Inputs = append(s.Inputs, resident.NewLayout(p.Shape, strides))
	}
	for _, instr := range p.Outputs {
		s.Outputs = append(s.Outputs, resident.Output{Instr: instr})
	}
	return s
}

// run gives a pass the same random inputs on any device, and returns its outputs end to end.
func (o operands) run(p *kernels.Pass, seed uint64, kernel func(in, out []kernels.Vec)) (results []float64) {
	rng, n := rand.New(rand.NewPCG(seed, 2)), p.Shape[0]*p.Shape[1]
	var in, out []kernels.Vec
	for _, strides := range p.Strides {
		values := normals(rng, resident.NewLayout(p.Shape, strides).Reach())
		values[rng.IntN(len(values))] *= []float32{1, 0, 1e30, float32(math.Inf(1))}[rng.IntN(4)]
		in = append(in, o.singles(values, rng.IntN(2)*rng.IntN(4)))
	}
	for range p.Outputs {
		out = append(out, o.singles(make([]float32, n), rng.IntN(2)*rng.IntN(4)))
	}
	kernel(in, out)
	for _, v := range out {
		results = append(results, o.read(v)...)
	}
	return results
}

func expectSweepToMatchMap(t *testing.T, gpu kernels.Device, p *kernels.Pass, seed uint64, tolerance float64) (fits bool) {
	t.Helper()
	host, sweeper, s := cpu.New(1), capability.Of(gpu).Sweeper, sweepOf(p)
	if fits = sweeper.Fits(s); fits {
		got := operands{t, gpu}.run(p, seed, func(in, out []kernels.Vec) { sweeper.Sweep(s, in, out) })
		expectNear(t, "a sweep", got, operands{t, host}.run(p, seed, func(in, out []kernels.Vec) { host.Map(p, in, out) }), tolerance)
	}
	return fits
}

func TestRandomSweepsMatchTheCPUsPasses(t *testing.T) {
	gpu, swept := open(t), 0
	for seed := range uint64(120) {
		rng := rand.New(rand.NewPCG(seed, 1))
		if expectSweepToMatchMap(t, gpu, randomPass(rng, []int{1 + rng.IntN(9), []int{2, 4, 7, 36, 261, 1028}[rng.IntN(6)]}), seed, 0) {
			swept++
		}
	}
	if swept < 100 {
		t.Errorf("only %d passes fit a sweep", swept)
	}
}

func TestEveryOperationOfASweep(t *testing.T) {
	gpu := open(t)
	for op := kernels.Add; op <= kernels.Erf; op++ {
		p := &kernels.Pass{DType: kernels.Float32, Shape: []int{3, 100}, Strides: [][]int{{100, 1}, {100, 1}}, Outputs: []int{2}}
		p.Code = []kernels.Instr{{Op: kernels.Load}, {Op: kernels.Load, A: 1}, {Op: op, B: 1}}
		if fits := expectSweepToMatchMap(t, gpu, p, uint64(op), 1e-6); fits == slices.Contains([]kernels.Op{kernels.Pow, kernels.Sin, kernels.Cos}, op) {
			t.Errorf("operation %d fits: %v", op, fits)
		}
	}
}

func TestSweepsFoldRowsAndColumns(t *testing.T) {
	o, rng := operands{t, open(t)}, rand.New(rand.NewPCG(1, 1))
	sweeper := capability.Of(o.d).Sweeper
	for _, shape := range [][2]int{{700, 4}, {67, 12}, {33, 128}, {35, 132}, {18, 384}, {19, 1024}, {40, 2052}} {
		rows, width := shape[0], shape[1]
		values := normals(rng, rows*width)
		sums, largest, columns := make([]float64, rows), slices.Repeat([]float64{math.Inf(-1)}, rows), make([]float64, width)
		for i := range values {
			values[i] -= 5 // so that an absent element, which is 0, would be the largest
			v := float64(values[i])
			sums[i/width], largest[i/width], columns[i%width] = sums[i/width]+v, max(largest[i/width], v), columns[i%width]+v
		}
		s := &resident.Sweep{N: rows * width, Width: width, Inputs: []resident.Layout{resident.Dense(rows * width)}}
		s.Code, s.Outputs = []kernels.Instr{{Op: kernels.Load}}, []resident.Output{{Kind: resident.ColumnSums}}
		parts := sweeper.Parts(rows, width)
		out := []kernels.Vec{o.singles(make([]float32, parts*width), 1)}
		if width <= 1024 {
			s.Code = append(s.Code, kernels.Instr{Op: resident.RowSum}, kernels.Instr{Op: resident.RowMax})
			s.Outputs = append(s.Outputs, resident.Output{Instr: 1, Kind: resident.Rows}, resident.Output{Instr: 2, Kind: resident.Rows})
			out = append(out, o.singles(make([]float32, rows), 0), o.singles(make([]float32, rows), 0))
		}
		sweeper.Sweep(s, []kernels.Vec{o.singles(values, 0)}, out)
		total := o.singles(make([]float32, width), 0)
		o.d.Reduce(kernels.Add, total, out[0], 1, parts, width)
		expectNear(t, "the sums of the columns", o.read(total), columns, 1e-6)
		if width <= 1024 {
			expectNear(t, "the sums of the rows", o.read(out[1]), sums, 1e-6)
			expectNear(t, "the maxima", o.read(out[2]), largest, 0)
		}
	}
}

func TestANormRidesOnTheSweepBeforeIt(t *testing.T) {
	testdevice.RequireSimulator(t)
	const n = 530_001
	o, values := operands{t, open(t)}, normals(rand.New(rand.NewPCG(1, 1)), n)
	values[n-1] = 1e25 // whose square float32 cannot hold
	x, y := o.singles(values, 1), o.singles(values, 0)
	o.read(x.Slice(0, 1))
	testdevice.TakeCounters()
	o.d.Axpby(y, 3, x, -1, y)
	ofY, ofX := capability.NormLater(o.d, y), capability.NormLater(o.d, x)
	together := []float64{ofX(), ofY()}
	if c := testdevice.TakeCounters(); c.Read > 9*n || c.Syncs != 1 {
		t.Errorf("%+v", c)
	}
	o.d.Copy(x, kernels.Host(values))
	alone, want := o.d.Norm(x), cpu.New(1).Norm(kernels.Host(values))
	if together[0] != alone || !(math.Abs(alone/want-1) < 1e-12) || !(math.Abs(together[1]/want-2) < 1e-6) {
		t.Errorf("the norms are %v with the sweep, %v alone and %v on the CPU", together, alone, want)
	}
}

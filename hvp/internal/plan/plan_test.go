package plan

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
)

const (
	slotPoint = iota
	slotDirection
	slotOnce
	slotEach
)

// sample builds a program from arrays that all lie in slotPoint.
type sample struct {
	*ir.Builder
	params []*ir.Node
	size   int
}

func newSample() *sample {
	s := &sample{Builder: ir.NewBuilder()}
	s.Origin.Precision = kernels.Float64
	return s
}

func shape(lengths ...int) (s ir.Shape) {
	for _, n := range lengths {
		s = append(s, ir.Dim{N: n})
	}
	return s
}

func (s *sample) param(lengths ...int) *ir.Node {
	n := s.Leaf(slotPoint, s.size, shape(lengths...))
	s.params, s.size = append(s.params, n), s.size+n.Shape.Size()
	return n
}

func (s *sample) outputs(slot int, nodes ...*ir.Node) (outputs []Output) {
	offset := 0
	for _, n := range nodes {
		outputs, offset = append(outputs, Output{Node: s.Dense(n, kernels.Float64), Slot: slot, Offset: offset}), offset+n.Shape.Size()
	}
	return outputs
}

// derivatives returns the program for Σ sin y, its gradient and its Hessian's products.
func (s *sample) derivatives(y *ir.Node) Program {
	cost := s.Reduce(kernels.Add, s.Reshape(s.Apply(kernels.Sin, y), shape(y.Shape.Size())), 0)
	var directions []*ir.Node
	for _, p := range s.params {
		directions = append(directions, s.Leaf(slotDirection, p.Op.(ir.Leaf).Offset, p.Shape))
	}
	return Program{
		Once: s.outputs(slotOnce, append(s.Gradient(cost, s.params), cost)...), Cost: cost,
		Each: s.outputs(slotEach, s.HessianProduct(cost, s.params, directions)...), Varying: slotDirection,
	}
}

func normals(seed uint64, n int) kernels.Vec {
	v := numeric.Zeros(kernels.Float64, n)
	cpu.New(1).Gaussian(v, n, kernels.Stream{Seed: seed}, 0, 0)
	return v
}

func mustCompile(t *testing.T, w *Workspace, program Program, fuse bool) *Plan {
	t.Helper()
	p, err := compile(w, program, fuse)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func total(outputs []Output) (n int) {
	for _, o := range outputs {
		n += o.Node.Shape.Size()
	}
	return n
}

// results starts with NaN in all the memory, and spoils the first phase's outputs before the second runs twice.
func results(p *Plan, program Program, size int) (all []float64) {
	d := p.device
	slots := []kernels.Vec{normals(1, size), {}, numeric.Zeros(kernels.Float64, total(program.Once)), numeric.Zeros(kernels.Float64, total(program.Each))}
	for _, v := range slices.Concat(slots[slotOnce:], p.workspace.memory[kernels.Float64:]) {
		if v.Len() > 0 {
			d.Fill(v, math.NaN())
		}
	}
	p.Once(slots)
	all = slices.Clone(numeric.Elements[float64](slots[slotOnce]))
	d.Fill(slots[slotOnce], math.NaN())
	for seed := range uint64(2) {
		slots[slotDirection] = normals(2+seed, size)
		p.Each(slots)
		all = append(all, numeric.Elements[float64](slots[slotEach])...)
	}
	return all
}

// expectAsUnfused compares a plan with one that gives each node a kernel and memory of its own, and with itself on
// other threads.
func expectAsUnfused(t *testing.T, program Program, size int) *Plan {
	t.Helper()
	plain, p := mustCompile(t, NewWorkspace(cpu.New(1)), program, false), mustCompile(t, NewWorkspace(cpu.New(1)), program, true)
	got, want := results(p, program, size), results(plain, program, size)
	if err := floats.Distance(got, want, 2) / floats.Norm(want, 2); !(err < 1e-9) {
		t.Errorf("the relative error is %g", err)
	}
	if !slices.Equal(results(mustCompile(t, NewWorkspace(cpu.New(3)), program, true), program, size), got) {
		t.Error("three threads give other bits")
	}
	return p
}

func count(p *Plan, is func(*step) bool) int {
	return len(slices.DeleteFunc(p.steps(), func(s *step) bool { return !is(s) }))
}

func isTiled(s *step) bool {
	_, ok := s.kernel.(*tiled)
	return ok
}

// random returns a chain of operations on a stack of matrices, which also uses earlier results again.
func (s *sample) random(rng *rand.Rand, stack, rows, width int) *ir.Node {
	whole := shape(stack, rows, width)
	nodes := []*ir.Node{s.param(stack, rows, width)}
	for range 6 {
		x, other := nodes[len(nodes)-1], nodes[rng.IntN(len(nodes))]
		switch rng.IntN(9) {
		case 0:
			x = s.Mul(s.Apply(kernels.Tanh, x), other)
		case 1:
			x = s.Add(x, s.Broadcast(s.param([]int{stack, 1}[rng.IntN(2)], 1, width), whole))
		case 2:
			x = s.Softmax(x, 1+rng.IntN(2), rng.IntN(2) == 0)
		case 3:
			x = s.Normalise(x, 2, 0.1, true)
		case 4:
			x = s.MatMul(s.With(kernels.Div, s.MatMul(x, s.Transpose(other)), float64(rows*width)), other)
		case 5:
			product := s.MatMul(s.Reshape(x, shape(stack*rows, width)), s.With(kernels.Div, s.param(width, width), float64(width)))
			x = s.Reshape(s.Apply(kernels.Rectify, s.Add(product, s.Broadcast(s.param(1, width), product.Shape))), whole)
		case 6:
			half := func(x *ir.Node, start int) *ir.Node {
				return s.Take(x, ir.Index{Axis: 2, Start: start, Step: 2}, ir.Dim{N: width / 2})
			}
			x = s.Concat(2, half(x, 1), half(other, 0))
		case 7:
			x = s.Add(s.Reshape(s.Permute(x, [][]int{{1, 0, 2}, {0, 2, 1}}[rng.IntN(2)]...), whole), other)
		case 8:
			x = s.Sub(x, s.Broadcast(s.Mean(other, 0, 1), whole))
		}
		nodes = append(nodes, x)
	}
	return nodes[len(nodes)-1]
}

func TestRandomProgramsAreAsUnfused(t *testing.T) {
	for _, c := range []struct {
		stack, rows, width, seeds int
		uses                      func(*step) bool
	}{
		{2, 3, 4, 60, func(s *step) bool { return len(s.nodes) > 1 }},
		{16, 20, 24, 30, func(s *step) bool { return s.lanes > 0 }},
		{240, 46, 48, 6, isTiled},
	} {
		used := 0
		for seed := range uint64(c.seeds) {
			t.Run(fmt.Sprint(c.stack, "/", seed), func(t *testing.T) {
				s := newSample()
				program := s.derivatives(s.random(rand.New(rand.NewPCG(seed, 1)), c.stack, c.rows, c.width))
				used += min(1, count(expectAsUnfused(t, program, s.size), c.uses))
			})
		}
		if used < c.seeds*3/4 {
			t.Errorf("only %d of %d programs on stacks of %d have the steps that they are to test", used, c.seeds, c.stack)
		}
	}
}

func TestAttentionKeepsNoScores(t *testing.T) {
	const batch, heads, length, width = 3, 5, 200, 4
	s := newSample()
	split := func() *ir.Node {
		return s.Reshape(s.Permute(s.param(batch, length, heads, width), 0, 2, 1, 3), shape(batch*heads, length, width))
	}
	scores := s.Reshape(s.MatMul(split(), s.Transpose(split())), shape(batch, heads, length, length))
	weights := s.Softmax(s.Add(scores, s.Broadcast(s.param(batch, 1, 1, length), scores.Shape)), 3, false)
	y := s.MatMul(s.Reshape(weights, shape(batch*heads, length, length)), split())
	p := expectAsUnfused(t, Program{Once: s.outputs(slotOnce, y), Varying: slotDirection}, s.size)
	if memory := p.workspace.memory[kernels.Float64].Len(); memory > scores.Shape.Size()/3 {
		t.Errorf("the workspace has %d elements, and the scores %d", memory, scores.Shape.Size())
	}
	expectAsUnfused(t, s.derivatives(y), s.size)
}

func TestTiledSoftmaxIsRightAndOverwritesItsOperand(t *testing.T) {
	const rows, width = 24, 25_013
	s := newSample()
	logits := s.MatMul(s.param(rows, 1), s.param(1, width))
	program := Program{Once: s.outputs(slotOnce, s.Reduce(kernels.Add, s.Softmax(logits, 1, false), 0)), Varying: slotDirection}
	p := mustCompile(t, NewWorkspace(cpu.New(1)), program, true)
	x, want := numeric.Elements[float64](normals(1, s.size)), make([]float64, width)
	for _, factor := range x[:rows] {
		row := floats.ScaleTo(make([]float64, width), factor, x[rows:])
		logTotal := floats.LogSumExp(row)
		for i, v := range row {
			want[i] += math.Exp(v - logTotal)
		}
	}
	if got := results(p, program, s.size); !floats.EqualApprox(got, want, 1e-13) || count(p, isTiled) != 1 {
		t.Errorf("%d tiled steps give %v, want %v", count(p, isTiled), got[:3], want[:3])
	}
	if memory := p.workspace.memory[kernels.Float64].Len(); memory > rows*width*3/2 {
		t.Errorf("the workspace has %d elements, for %d logits", memory, rows*width)
	}
}

func TestALayerIsOneKernelAndAChainReusesMemory(t *testing.T) {
	const layers, width = 10, 16
	s := newSample()
	x := s.param(width, width)
	for range layers {
		x = s.Apply(kernels.Rectify, s.Add(s.MatMul(x, s.param(width, width)), s.Broadcast(s.param(1, width), x.Shape)))
	}
	p := expectAsUnfused(t, Program{Once: s.outputs(slotOnce, x), Varying: slotDirection}, s.size)
	if memory := p.workspace.memory[kernels.Float64].Len(); len(p.steps()) != layers || memory > 2*rounded(width*width) {
		t.Errorf("there are %d steps, and %d elements of memory", len(p.steps()), memory)
	}
}

func TestPlansShareAWorkspaceThatGrows(t *testing.T) {
	w := NewWorkspace(cpu.New(2))
	var checks []func()
	for _, rows := range []int{3, 40, 7} {
		s := newSample()
		program := s.derivatives(s.random(rand.New(rand.NewPCG(1, 2)), 4, rows, 8))
		alone, shared := mustCompile(t, NewWorkspace(cpu.New(1)), program, true), mustCompile(t, w, program, true)
		checks = append(checks, func() {
			if !slices.Equal(results(shared, program, s.size), results(alone, program, s.size)) {
				t.Errorf("the plan for %d rows has other results in a shared workspace", rows)
			}
			if got, own := w.memory[1].Len(), alone.workspace.memory[1].Len(); rows == 40 && got != own {
				t.Errorf("the workspace has %d elements, and its largest plan needs %d", got, own)
			}
			shared.Close()
		})
	}
	for _, check := range checks {
		check()
	}
	if w.memory[1].Len() > 0 {
		t.Error("the workspace keeps its memory without a plan")
	}
}

func TestHeapNeverLendsMemoryTwiceAndJoinsWhatIsFree(t *testing.T) {
	var h heap
	var lent []run
	for rng, i := rand.New(rand.NewPCG(1, 3)), 0; i < 2000 || len(lent) > 0; i++ {
		if at := rng.IntN(2*len(lent) + 1); at < len(lent) {
			h.release(lent[at])
			lent = slices.Delete(lent, at, at+1)
		} else if i < 2000 {
			length := 1 + rng.IntN(1000)
			r := h.take(length)
			if r.length < length || r.end() > h.length || slices.ContainsFunc(lent, func(o run) bool { return o.offset < r.end() && r.offset < o.end() }) {
				t.Fatalf("%v is lent for %d elements, out of %d, beside %v", r, length, h.length, lent)
			}
			lent = append(lent, r)
		}
	}
	if !slices.Equal(h.free, []run{{0, h.length}}) {
		t.Errorf("of %d elements, %v are free", h.length, h.free)
	}
}

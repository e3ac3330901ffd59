package plan

import (
	"slices"

	"github.com/curvopt/curvopt/hvp/internal/ir"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
)

// translation is some nodes as a sweep, which has no outputs yet.
type translation struct {
	resident.Sweep
	nodes, reads []*ir.Node
	results      map[*ir.Node]int // the instruction of each of nodes
	kinds        map[*ir.Node]resident.OutputKind

	recomputed map[*ir.Node]*ir.Node
	refused    bool
}

// translate takes nodes in the order in which they are computed. It returns nil if they are no sweep.
func (f *fuser) translate(members []*ir.Node) *translation {
	t := &translation{Sweep: resident.Sweep{N: extent(members[0])}, results: map[*ir.Node]int{}, kinds: map[*ir.Node]resident.OutputKind{}, recomputed: f.recomputed}
	for _, n := range members {
		t.add(n)
		if t.refused {
			return nil
		}
	}
	return t
}

func (t *translation) emit(instr kernels.Instr) int {
	t.Code = append(t.Code, instr)
	return len(t.Code) - 1
}

func (t *translation) require(ok bool) { t.refused = t.refused || !ok }

func (t *translation) add(n *ir.Node) {
	t.require(n.DType == kernels.Float32)
	switch op := n.Op.(type) {
	case ir.Elementwise:
		// A node with an element for each row is computed for all of the row's.
		if n.Shape.Size() != t.N {
			t.require(n.Shape.Size()*t.Width == t.N)
			t.kinds[n] = resident.Rows
		}
		a, b := t.operand(n.Args[0], t.kinds[n]), t.operand(n.Args[len(n.Args)-1], t.kinds[n])
		if t.results[n] = a; op.Op != kernels.Load {
			t.results[n] = t.emit(kernels.Instr{Op: op.Op, A: a, B: b})
		}
	case ir.Reduce:
		t.fold(n, op)
	default:
		t.refused = true
	}
	t.nodes = append(t.nodes, n)
}

func (t *translation) fold(n *ir.Node, op ir.Reduce) {
	shape := n.Args[0].Shape
	outer, width, inner := shape[:op.From].Size(), shape[op.From:op.To].Size(), shape[op.To:].Size()
	t.results[n] = t.operand(n.Args[0], resident.Elements)
	switch {
	case outer == 1:
		t.require(op.Op == kernels.Add && inner > 1)
		t.kinds[n], width = resident.ColumnSums, inner
	case op.Op == kernels.Max:
		t.kinds[n], t.results[n] = resident.Rows, t.emit(kernels.Instr{Op: resident.RowMax, A: t.results[n]})
	default:
		t.kinds[n], t.results[n] = resident.Rows, t.emit(kernels.Instr{Op: resident.RowSum, A: t.results[n]})
	}
	t.require(shape.Size() == t.N && (outer == 1 || inner == 1) && (t.Width == 0 || t.Width == width))
	t.Width = width
}

// operand returns the instruction that has an argument of a node of the given kind.
func (t *translation) operand(a *ir.Node, kind resident.OutputKind) int {
	from, strides := ir.Layout(a)
	if c, constant := from.Op.(ir.Const); constant {
		return t.emit(kernels.Instr{Op: kernels.Const, Value: c.Value})
	}
	layout := resident.NewLayout(a.Shape.Ints(), strides)
	if kind == resident.Rows {
		layout = resident.NewLayout(append(layout.Shape, t.Width), append(layout.Strides, 0))
	}
	_, known := t.results[from]
	if _, again := t.recomputed[from]; again && !known {
		t.add(from)
	} else if !known {
		return t.load(from, layout)
	}
	// A thread has only its own elements of the sweep's results.
	if t.kinds[from] == resident.Rows && t.Width > 0 {
		t.require(layout.Equal(resident.NewLayout([]int{t.N / t.Width, t.Width}, []int{1, 0})))
	} else {
		t.require(t.kinds[from] == resident.Elements && layout.IsDense())
	}
	return t.results[from]
}

func (t *translation) load(from *ir.Node, layout resident.Layout) int {
	t.require(from.DType == kernels.Float32)
	for i, n := range t.reads {
		if n == from && t.Inputs[i].Equal(layout) {
			return slices.Index(t.Code, kernels.Instr{Op: kernels.Load, A: i})
		}
	}
	t.reads, t.Inputs = append(t.reads, from), append(t.Inputs, layout)
	return t.emit(kernels.Instr{Op: kernels.Load, A: len(t.reads) - 1})
}

// storing returns the sweep that has some of the nodes as its outputs.
func (t *translation) storing(nodes []*ir.Node) *resident.Sweep {
	s := t.Sweep
	for _, n := range nodes {
		s.Outputs = append(s.Outputs, resident.Output{Instr: t.results[n], Kind: t.kinds[n]})
	}
	return &s
}

// sweeping is the kernel of a sweep.
type sweeping struct {
	whole
	*translation
	device resident.Sweeper
}

func (k sweeping) work(*step) int { return k.N * len(k.Code) * elementWork }

func (k sweeping) launcher(s *step, _ int) launcher {
	sweep := k.storing(s.writes)
	return func(_ kernels.Device, in, out []kernels.Vec) { k.device.Sweep(sweep, in, out) }
}

// totalling adds up the parts of a sweep's sums of columns.
type totalling struct{ whole }

func (totalling) work(s *step) int { return s.reads[0].Shape.Size() * elementWork }

func (totalling) launcher(s *step, _ int) launcher {
	parts := s.reads[0].Shape
	return func(d kernels.Device, in, out []kernels.Vec) {
		d.Reduce(kernels.Add, out[0], in[0], 1, parts[0].N, parts[1].N)
	}
}

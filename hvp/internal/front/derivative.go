package front

import (
	"errors"
	"fmt"
	"hash"
	"hash/fnv"

	"github.com/chewxy/hm"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp/internal/ir"
)

// Derivative returns the node for the derivative of u's rows in a column of x.
func Derivative(u, x *G.Node, column int) (*G.Node, error) {
	return G.ApplyOp(derivativeOp{column}, u, x)
}

// derivativeOp is a gorgonia op that only this compiler can compute, since its value depends on the
// whole graph between its operands.
type derivativeOp struct{ column int }

var errNoMachine = errors.New("gorgonia cannot compute or differentiate a node from hvp.Derivative: use a curvopt solver, which needs no machine, or hvp.NewEvaluator")

func (d derivativeOp) rule(l *Lowered, args []*ir.Node) *ir.Node {
	return l.Derivative(args[0], args[1], d.column)
}

func (derivativeOp) Arity() int { return 2 }

// Type avoids the variable b, which gorgonia's inference takes for the result.
func (derivativeOp) Type() hm.Type {
	return hm.NewFnType(hm.TypeVariable('a'), hm.TypeVariable('x'), hm.TypeVariable('a'))
}

func (derivativeOp) InferShape(in ...G.DimSizer) (tensor.Shape, error) {
	return in[0].(tensor.Shape).Clone(), nil
}

func (derivativeOp) Do(...G.Value) (G.Value, error) { return nil, errNoMachine }
func (derivativeOp) DiffWRT(int) []bool             { return []bool{true, true} }

func (derivativeOp) SymDiff(G.Nodes, *G.Node, *G.Node) (G.Nodes, error) { return nil, errNoMachine }

func (derivativeOp) ReturnsPtr() bool     { return false }
func (derivativeOp) CallsExtern() bool    { return false }
func (derivativeOp) OverwritesInput() int { return -1 }

func (d derivativeOp) String() string { return fmt.Sprintf("∂%d", d.column) }

func (d derivativeOp) WriteHash(h hash.Hash) { h.Write([]byte("curvopt " + d.String())) }

func (d derivativeOp) Hashcode() uint32 {
	h := fnv.New32a()
	d.WriteHash(h)
	return h.Sum32()
}

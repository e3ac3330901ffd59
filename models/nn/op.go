package nn

import (
	"fmt"
	"hash"
	"hash/fnv"
	"slices"
	"sync/atomic"

	"github.com/chewxy/hm"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/kernels"
)

// signature is the part of gorgonia's Op that says what a node is.
type signature struct {
	name  string
	arity int
	shape tensor.Shape
	dtype tensor.Dtype
	// gorgonia takes two nodes for one if their hashes are equal, so each op has a number of its own.
	serial uint64
}

var serials atomic.Uint64

func newSignature(name string, arity int, shape tensor.Shape, dtype tensor.Dtype) signature {
	return signature{name, arity, slices.Clone(shape), dtype, serials.Add(1)}
}

func (s *signature) String() string       { return s.name }
func (s *signature) Arity() int           { return s.arity }
func (s *signature) ReturnsPtr() bool     { return false }
func (s *signature) CallsExtern() bool    { return false }
func (s *signature) OverwritesInput() int { return -1 }

func (s *signature) InferShape(...G.DimSizer) (tensor.Shape, error) {
	return append(tensor.Shape{}, s.shape...), nil
}

// Type avoids the variable b, which gorgonia's inference takes for the result.
func (s *signature) Type() hm.Type {
	var types []hm.Type
	for i := range s.arity {
		types = append(types, hm.TypeVariable('c'+i))
	}
	if len(s.shape) == 0 {
		return hm.NewFnType(append(types, s.dtype)...)
	}
	return hm.NewFnType(append(types, G.TensorType{Dims: len(s.shape), Of: s.dtype})...)
}

func (s *signature) WriteHash(h hash.Hash) { h.Write(fmt.Append(nil, "nn ", s.serial)) }

func (s *signature) Hashcode() uint32 {
	h := fnv.New32a()
	s.WriteHash(h)
	return h.Sum32()
}

// op is a layer.
type op struct {
	signature
	spec any
	args G.Nodes

	stream kernels.Stream // of its random numbers on the tape machine
	tape   *tape          // made when a machine first runs it
}

// apply returns a layer's node, which has the element type of its first argument.
func apply(name string, spec any, shape tensor.Shape, args ...*G.Node) *G.Node {
	require(args[0].Graph() != nil && G.Nodes(args).AllSameGraph(), "its arguments are not all in one graph")
	n, err := G.ApplyOp(&op{signature: newSignature(name, len(args), shape, args[0].Dtype()), spec: spec, args: args}, args...)
	check(err)
	return n
}

func (o *op) Layer() any { return o.spec }

// mode returns the flag that says whether the layer is training, or nil if that makes no difference.
func (o *op) mode() *bool {
	switch spec := o.spec.(type) {
	case *layer.BatchNorm:
		return spec.Training
	case layer.Dropout:
		return spec.Training
	case layer.Attention:
		if spec.Dropout.Probability > 0 {
			return spec.Dropout.Training
		}
	}
	return nil
}

// SetTraining is called by a new tape machine.
func (o *op) SetTraining(training bool) error {
	if flag := o.mode(); flag != nil {
		*flag = training
	}
	return nil
}

func (o *op) DiffWRT(int) []bool {
	varies := make([]bool, len(o.args))
	_, attends := o.spec.(layer.Attention)
	for i, arg := range o.args {
		isMask := attends && i == 3
		varies[i] = isFloat(arg.Dtype()) && !isMask
	}
	return varies
}

func (o *op) SymDiff(args G.Nodes, result, outer *G.Node) (G.Nodes, error) {
	gradients := make(G.Nodes, len(args))
	for i, varies := range o.DiffWRT(len(args)) {
		if !varies {
			continue
		}
		var err error
		back := &gradientOp{newSignature(fmt.Sprintf("gradient %d of %s", i, o.name), len(args)+2, args[i].Shape(), args[i].Dtype()), o, i}
		// The layer's own node is an argument, so that it runs first and draws the random numbers.
		if gradients[i], err = G.ApplyOp(back, slices.Concat(args, G.Nodes{result, outer})...); err != nil {
			return nil, err
		}
	}
	return gradients, nil
}

func (o *op) Do(values ...G.Value) (out G.Value, err error) {
	defer explain(o.name, &err)
	return o.load(values).forward(), nil
}

// gradientOp is a layer's gradient in one of its arguments. It takes all of them, the layer's result, and
// the gradient in that.
type gradientOp struct {
	signature
	of  *op
	arg int
}

func (g *gradientOp) Do(values ...G.Value) (out G.Value, err error) {
	defer explain(g.name, &err)
	return g.of.load(values[:len(values)-2]).backward(g.arg, values[len(values)-1]), nil
}

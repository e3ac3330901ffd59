package nn

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/layer"
	"github.com/curvopt/curvopt/internal/numeric"
)

// tape runs one layer for gorgonia's tape machine. It holds a copy of the layer in a graph of its own, which
// package hvp computes, so a layer is defined once for both.
type tape struct {
	*op
	inputs    G.Nodes
	result    *G.Node
	evaluator *hvp.Evaluator

	// The gradient of cost = Σ result·outer in an input is the layer's, and in outer it is the result.
	outer, cost *G.Node
	programs    map[*G.Node]*hvp.Program
}

// load returns the op's tape, with the given arguments.
func (o *op) load(values []G.Value) *tape {
	if o.tape == nil {
		t, g := &tape{op: o, programs: map[*G.Node]*hvp.Program{}}, G.NewGraph()
		for i, arg := range o.args {
			t.inputs = append(t.inputs, variable(g, fmt.Sprintf("argument %d", i), arg.Dtype(), arg.Shape()))
		}
		t.result, o.tape = apply(o.name, o.spec, o.shape, t.inputs...), t
	}
	for i, v := range values {
		let(o.tape.inputs[i], v)
	}
	return o.tape
}

func variable(g *G.ExprGraph, name string, dtype tensor.Dtype, shape tensor.Shape) *G.Node {
	if len(shape) == 0 {
		return G.NewScalar(g, dtype, G.WithName(name))
	}
	return G.NewTensor(g, dtype, len(shape), G.WithShape(shape...), G.WithName(name))
}

// let gives v the node's shape. gorgonia's ops drop axes of length 1, and leave some values reshaped. A
// single number is repeated.
func let(n *G.Node, v G.Value) {
	if _, dense := v.(*tensor.Dense); dense == n.IsScalar() || !slices.Equal(v.Shape(), n.Shape()) {
		require(v.Shape().TotalSize() == n.Shape().TotalSize() || v.Shape().IsScalar(), "%s has the shape %v, not %v", n.Name(), v.Shape(), n.Shape())
		v = converted(v, n.Dtype(), n.Shape())
	}
	check(G.Let(n, v))
}

// converted returns a copy of v's elements, with another type and shape.
func converted(v G.Value, dtype tensor.Dtype, shape tensor.Shape) G.Value {
	if t, ok := v.(*tensor.Dense); ok {
		v = t.Materialize()
	}
	from := reflect.ValueOf(v.Data())
	element := func(i int) any {
		if from.Kind() == reflect.Slice {
			return from.Index(i).Convert(dtype.Type).Interface()
		}
		return from.Convert(dtype.Type).Interface()
	}
	if len(shape) == 0 {
		return tensor.New(tensor.FromScalar(element(0)))
	}
	to := tensor.New(tensor.Of(dtype), tensor.WithShape(shape...))
	for i := range shape.TotalSize() {
		to.Set(i, element(i))
	}
	return to
}

func (t *tape) forward() G.Value {
	if training := t.mode(); training != nil && *training { // which an Evaluator never is
		t.stream.Step++
		result := t.gradient(nil, G.NewF64(0))
		if norm, ok := t.spec.(*layer.BatchNorm); ok {
			gorgon.BatchNorm{Layer: norm}.Mix(t.programs[t.outer].Moments(), norm.Momentum)
			norm.Moved = true
		}
		return result
	}
	if t.evaluator == nil {
		ev, err := hvp.NewEvaluator(t.result)
		check(err)
		t.evaluator = ev
	}
	result, err := t.evaluator.Eval()
	check(err)
	if result.Dtype() != t.dtype {
		return converted(result, t.dtype, t.shape)
	}
	return result
}

func (t *tape) backward(arg int, outer G.Value) G.Value { return t.gradient(t.inputs[arg], outer) }

// gradient returns that of the cost in an input, or in outer if that is nil.
func (t *tape) gradient(in *G.Node, outer G.Value) G.Value {
	if t.cost == nil {
		t.outer = variable(t.result.Graph(), "outer gradient", t.dtype, t.shape)
		t.cost = G.Must(G.HadamardProd(t.result, t.outer))
		if len(t.shape) > 0 {
			t.cost = G.Must(G.Sum(G.Must(G.Reshape(t.cost, tensor.Shape{t.shape.TotalSize()}))))
		}
	}
	let(t.outer, outer)
	in = cmp.Or(in, t.outer)
	p := t.programs[in]
	if p == nil {
		var err error
		p, err = hvp.Compile(t.cost, G.Nodes{in})
		check(err)
		t.programs[in] = p
	}
	value, gradient := gorgon.NewValue(p.Space().DType, in.Shape())
	point := numeric.Zeros(p.Space().DType, p.Space().N)
	check(p.Load(point))
	p.Draw(t.stream)
	_, err := p.Gradient(gradient, point, nil)
	check(err)
	return value
}

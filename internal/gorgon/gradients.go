package gorgon

import (
	"errors"
	"fmt"
	"reflect"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/kernels"
)

// elementsOf is [Leaf.Array] for a value that belongs to no leaf.
func elementsOf(v G.Value) (Array, error) {
	if isNil(v) {
		return Array{}, errors.New("is nil")
	}
	f := &Leaf{DType: kernels.Float32}
	if v.Dtype() == tensor.Float64 {
		f.DType = kernels.Float64
	}
	return f.Array(v, v.Shape())
}

// ValueOf returns the elements of a parameter. An error completes "the parameter …".
func ValueOf(p G.ValueGrad) (Array, error) {
	if isNil(p) {
		return Array{}, errors.New("is nil")
	}
	a, err := elementsOf(p.Value())
	if err != nil {
		return a, fmt.Errorf("has a value that %w", err)
	}
	return a, nil
}

// ErrNoGradient is the error of [GradientOf] for a parameter that no machine has given one.
var ErrNoGradient = errors.New("has no gradient")

// GradientOf returns the gradient that a machine left on a parameter. An error completes
// "the parameter …".
func GradientOf(p G.ValueGrad) (Array, error) {
	grad, err := p.Grad()
	if err != nil || isNil(grad) {
		return Array{}, ErrNoGradient
	}
	a, err := elementsOf(grad)
	if err != nil {
		return a, fmt.Errorf("has a gradient that %w", err)
	}
	return a, nil
}

// ZeroGradient clears the gradient that a machine left on a parameter, if any.
func ZeroGradient(p G.ValueGrad) {
	if n, ok := p.(*G.Node); ok && lacksGradient(n) {
		return
	}
	if grad, err := p.Grad(); err == nil && !isNil(grad) && !isConstantGradient(p, grad) {
		G.ZeroValue(grad)
	}
}

var boundTo, _ = reflect.TypeFor[G.Node]().FieldByName("boundTo")

// lacksGradient reports whether n.Grad would fail. Its error records the stack, which takes 4% of a small model's step.
func lacksGradient(n *G.Node) bool {
	value := FieldsOf(n).FieldByIndex(boundTo.Index).Elem()
	return n.Deriv() == nil && Fields{reflect.Indirect(value)}.Kind() != "dualValue"
}

// isConstantGradient recognises gorgonia's shared constant 1, which is the gradient of a sum
// of scalars.
func isConstantGradient(p G.ValueGrad, grad G.Value) bool {
	n, ok := p.(*G.Node)
	return ok && n.Deriv() != nil && len(Children(n.Deriv())) == 0 && n.Deriv().Value() == grad
}

// Accumulated reports whether a parameter's gradient is more than that of a tape machine's
// last run, which the machine also leaves in the gradient's own node.
func Accumulated(n *G.Node) bool {
	total, err := n.Grad()
	if err != nil || isNil(total) || n.Deriv() == nil || isNil(n.Deriv().Value()) {
		return false
	}
	last := n.Deriv().Value()
	return total.Dtype() == last.Dtype() && total.Size() == last.Size() && !reflect.DeepEqual(total.Data(), last.Data())
}

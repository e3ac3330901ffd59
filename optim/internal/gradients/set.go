// Package gradients is the solver that has no cost. It steps on the gradients that a gorgonia
// machine has left in the parameters.
package gradients

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/hvp"
	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
	"github.com/curvopt/curvopt/optim/internal/precondition"
)

// forgetAfter is how many steps a parameter may sit out before its state is dropped. Without
// a limit, a loop that keeps making new parameters would use ever more memory.
const forgetAfter = 10_000

// Set is the state of all the parameters that a solver has been given.
type Set struct {
	Device   kernels.Device
	Settings *method.Settings
	Groups   func(*G.Node) method.Group             // returns the options of each parameter
	Bounds   func(G.Nodes) (lower, upper []float64) // returns those of their elements, or nil

	parameters []*parameter
}

// Close frees the device memory, and forgets every parameter.
func (s *Set) Close() { s.forgetBefore(math.MaxInt) }

func (s *Set) forgetBefore(step int) {
	s.parameters = slices.DeleteFunc(s.parameters, func(p *parameter) bool {
		if p.lastStep < step {
			p.Close()
		}
		return p.lastStep < step
	})
}

// Names returns the parameters' names, in the order in which they were added. Each must be a node that is known.
func (s *Set) Names(known func(name string) bool) (names []string, err error) {
	for i, p := range s.parameters {
		if p.node() == nil || !known(p.node().Name()) {
			return nil, fmt.Errorf("the solver trains %s, which is not among the nodes", nameOf(i, p.owner))
		}
		names = append(names, p.node().Name())
	}
	return names, nil
}

// Save saves the state of the parameters, in that order.
func (s *Set) Save(v state.Visitor) {
	for i, p := range s.parameters {
		visitArray(v.In(i), &p.array)
		p.visit(v.In(i))
	}
}

// Load restores the state of the next parameter, for the given node.
func (s *Set) Load(v state.Visitor, n *G.Node) error {
	value, err := gorgon.ValueOf(n)
	if err != nil {
		return fmt.Errorf("parameter %s %w", gorgon.Name(n), err)
	}
	v, array := v.In(len(s.parameters)), arrayOf(n)
	visitArray(v, &array)
	p, err := s.add(n, value, array)
	if err == nil {
		p.visit(v)
	}
	return err
}

func (s *Set) add(v G.ValueGrad, value gorgon.Array, array hvp.Array) (_ *parameter, err error) {
	p := &parameter{owner: v, value: value, shape: v.Value().Shape().Clone(), array: array}
	p.Space = kernels.Space{Device: s.Device, DType: value.DType(), N: value.Len()}
	if p.pre, err = precondition.New(p.Space, []hvp.Array{array}, func(dst kernels.Vec) { s.inputSquares(dst, p) }); err != nil {
		return nil, err
	}
	p.Own(p.pre.Close)
	if n := p.node(); n != nil {
		lower, upper := s.Bounds(G.Nodes{n})
		p.box, err = method.NewBox(&p.Arena, lower, upper)
	}
	if err := cmp.Or(err, p.Zeros(&p.point, &p.momentum), p.Alloc(p.N, &p.gradient, &p.direction)); err != nil {
		p.Close()
		return nil, err
	}
	s.parameters = append(s.parameters, p)
	return p, nil
}

// parameterFor finds the state of an array, which may have come with another node before. A
// new graph either shares the old one's values, or has copies of them.
func (s *Set) parameterFor(v G.ValueGrad, value gorgon.Array, taken []*parameter) (*parameter, error) {
	for _, same := range []func(*parameter) bool{
		func(p *parameter) bool { return p.owner == v || p.value.Identity() == value.Identity() },
		func(p *parameter) bool { return p.holds(value.Vec) },
	} {
		for _, p := range s.parameters {
			if p.DType == value.DType() && slices.Equal(p.shape, v.Value().Shape()) && !slices.Contains(taken, p) && same(p) {
				p.owner, p.value = v, value
				return p, nil
			}
		}
	}
	return s.add(v, value, arrayOf(v))
}

func nameOf(i int, v G.ValueGrad) string {
	if n, ok := v.(*G.Node); ok && n != nil {
		return "parameter " + gorgon.Name(n)
	}
	return fmt.Sprint("parameter ", i)
}

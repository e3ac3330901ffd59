// Package gradients is the solver that has no cost. It steps on the gradients that a gorgonia
// machine has left in the parameters.
package gradients

import (
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// Set is the state of all the parameters that a solver has been given.
type Set struct {
	device     kernels.Device
	settings   *method.Settings
	groups     func(*G.Node) method.Group
	parameters []*parameter
}

// ErrNoParameters is the error of a step that is given none.
var ErrNoParameters = errors.New("there are no parameters to train")

// NewSet returns an empty set. groups returns the options of each parameter.
func NewSet(d kernels.Device, settings *method.Settings, groups func(*G.Node) method.Group) *Set {
	return &Set{device: d, settings: settings, groups: groups}
}

// Close frees the device memory, and forgets every parameter.
func (s *Set) Close() {
	for _, p := range s.parameters {
		p.close()
	}
	s.parameters = nil
}

// Visit saves or restores the state of the parameters, in the order in which they were added.
func (s *Set) Visit(v state.Visitor) {
	for i, p := range s.parameters {
		part := v.In(i)
		part.Int("last_step", &p.lastStep)
		p.visit(part)
		v.Fail(s.device.Err())
	}
}

// Names returns the parameters' names, in that order. Each must be a node that is known.
func (s *Set) Names(known func(name string) bool) (names []string, err error) {
	for i, p := range s.parameters {
		n, _ := p.owner.(*G.Node)
		if n == nil || !known(n.Name()) {
			return nil, fmt.Errorf("the solver trains %s, which is not among the nodes", nameOf(i, p.owner))
		}
		names = append(names, n.Name())
	}
	return names, nil
}

// Add makes room for the state of a node, which Visit then restores.
func (s *Set) Add(n *G.Node) error {
	value, err := gorgon.ValueOf(n)
	if err != nil {
		return fmt.Errorf("parameter %s %w", gorgon.Name(n), err)
	}
	_, err = s.addParameter(n, value)
	return err
}

// forgetAfter is how many steps a parameter may sit out before its state is dropped. Without
// a limit, a loop that keeps making new parameters would use ever more memory.
const forgetAfter = 10_000

// parameter is what a solver with no cost keeps for one array. Each is on its own, so steps
// may be given any of them in any order.
type parameter struct {
	*follower
	owner    G.ValueGrad // that it last came with
	shape    []int
	place    any // of its value in memory
	lastStep int
}

func (s *Set) addParameter(v G.ValueGrad, value gorgon.Array) (*parameter, error) {
	p := &parameter{owner: v, shape: v.Value().Shape().Clone(), place: value.Identity()}
	var err error
	p.follower, err = newFollower(kernels.Space{Device: s.device, DType: value.DType(), N: value.Len()}, arrayOf(v), func(dst kernels.Vec) { s.inputSquares(dst, p) })
	if err != nil {
		return nil, err
	}
	s.parameters = append(s.parameters, p)
	return p, nil
}

func (s *Set) forgetIdle(step int) {
	s.parameters = slices.DeleteFunc(s.parameters, func(p *parameter) bool {
		idle := step-p.lastStep > forgetAfter
		if idle {
			p.close()
		}
		return idle
	})
}

func nameOf(i int, v G.ValueGrad) string {
	if n, ok := v.(*G.Node); ok && n != nil {
		return "parameter " + gorgon.Name(n)
	}
	return fmt.Sprint("parameter ", i)
}

// parameterFor finds the state of an array, which may have come with another node before. A
// new graph either shares the old one's values, or has copies of them.
func (s *Set) parameterFor(v G.ValueGrad, value gorgon.Array, taken []operand) (*parameter, error) {
	shape := v.Value().Shape()
	for _, same := range []func(*parameter) bool{
		func(p *parameter) bool { return p.owner == v || p.place == value.Identity() },
		func(p *parameter) bool { return p.holds(value.Vec) },
	} {
		for _, p := range s.parameters {
			fits := p.point.DType() == value.DType() && slices.Equal(p.shape, shape)
			if fits && !slices.ContainsFunc(taken, func(o operand) bool { return o.parameter == p }) && same(p) {
				p.owner, p.place = v, value.Identity()
				return p, nil
			}
		}
	}
	return s.addParameter(v, value)
}

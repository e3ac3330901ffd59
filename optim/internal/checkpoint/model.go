package checkpoint

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/internal/resident"
	"github.com/curvopt/curvopt/kernels"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim/internal/safetensors"
)

// Model is the arrays that a checkpoint holds for some nodes: their values, and the
// running statistics of the BatchNorms that they scale.
type Model struct {
	nodes map[string]*G.Node
	slots map[string]slot
}

type slot struct {
	leaf  *gorgon.Leaf
	value G.Value // nil if the node has none yet
	array gorgon.Array
}

// NewModel needs nodes with names of their own. It ignores repeats.
func NewModel(nodes G.Nodes) (*Model, error) {
	m := &Model{map[string]*G.Node{}, map[string]slot{}}
	if len(nodes) == 0 {
		return nil, errors.New("there are no nodes")
	}
	for i, n := range nodes {
		switch {
		case n == nil:
			return nil, fmt.Errorf("node %d is nil", i)
		case !gorgon.IsNamed(n):
			return nil, fmt.Errorf("node %d, of shape %v, has no name: give it one with gorgonia.WithName", i, n.Shape())
		case !n.IsVar() || n.Dtype() != G.Float32 && n.Dtype() != G.Float64:
			return nil, fmt.Errorf("node %s is not a variable of float32 or float64", gorgon.Name(n))
		case m.nodes[n.Name()] == n:
			continue
		}
		leaf, err := gorgon.NewLeaf(n)
		if err == nil {
			err = m.add(n.Name(), leaf, n.Value())
		}
		if err != nil {
			return nil, err
		}
		m.nodes[n.Name()] = n
	}
	for name, t := range gorgon.RunningStatistics(nodes) {
		leaf := &gorgon.Leaf{DType: kernels.Float64, Shape: t.Shape()}
		if t.Dtype() == tensor.Float32 {
			leaf.DType = kernels.Float32
		}
		if err := m.add(name, leaf, t); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (m *Model) add(name string, leaf *gorgon.Leaf, v G.Value) (err error) {
	if _, taken := m.slots[name]; taken {
		return fmt.Errorf("two nodes are named %q", name)
	} else if strings.HasPrefix(name, prefix) || !utf8.ValidString(name) {
		return fmt.Errorf("the name %q starts with %s, or is not UTF-8", name, prefix)
	}
	s := slot{leaf: leaf, value: v}
	if v != nil {
		if s.array, err = leaf.Array(v, leaf.Shape); err != nil {
			return fmt.Errorf("the value of node %q %w", name, err)
		}
	}
	m.slots[name] = s
	return nil
}

// Node returns the node of a name, or nil.
func (m *Model) Node(name string) *G.Node { return m.nodes[name] }

// device returns one that can copy the slot's elements.
func (s slot) device() kernels.Device {
	if t, ok := s.value.(*tensor.Dense); ok && !s.array.OnHost() {
		return t.Engine().(resident.Engine).Device()
	}
	return cpu.New(1)
}

// Weights returns the present values, which may share the nodes' memory. Running statistics have PyTorch's
// names where those are free.
func (m *Model) Weights() (map[string]safetensors.Tensor, error) {
	weights := map[string]safetensors.Tensor{}
	for name, s := range m.slots {
		if s.value == nil {
			return nil, fmt.Errorf("node %q has no value", name)
		}
		host := s.array.Vec
		if !host.OnHost() {
			d := s.device()
			host = numeric.Zeros(host.DType(), host.Len())
			d.Copy(host, s.array.Vec)
			if d.Err() != nil {
				return nil, d.Err()
			}
		}
		if m.nodes[name] == nil && m.nodes[torchName(name)] == nil {
			name = torchName(name)
		}
		weights[name] = safetensors.Tensor{Shape: s.leaf.Shape, Vec: host}
	}
	return weights, nil
}

// Set writes the weights that [Model.Match] found, in place where a node has a value.
func (m *Model) Set(weights map[string]safetensors.Tensor) error {
	for name, t := range weights {
		s := m.slots[name]
		if s.value == nil {
			s.value, s.array.Vec = gorgon.NewValue(s.leaf.DType, s.leaf.Shape)
			if err := G.Let(s.leaf.Node, s.value); err != nil {
				return err
			}
		}
		d := s.device()
		d.Copy(s.array.Vec, t.Vec)
		if d.Err() != nil {
			return d.Err()
		}
		s.array.Flush()
	}
	return nil
}

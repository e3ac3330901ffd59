package optim

import (
	"fmt"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/optim/internal/checkpoint"
)

// SaveWeights writes the nodes' values, by their names, to a safetensors file. It adds
// the running statistics of any BatchNorm whose scale is among them. The file is
// replaced whole or not at all.
func SaveWeights(path string, nodes G.Nodes) (err error) {
	defer about("save", path, &err)
	m, err := checkpoint.NewModel(nodes)
	if err != nil {
		return err
	}
	var f checkpoint.File
	if f.Weights, err = m.Weights(); err != nil {
		return err
	}
	return f.Write(path)
}

// LoadWeights sets the nodes' values, in place, from a file of [SaveWeights], of
// [Solver.Save] or of another program. The file must have exactly those names, shapes
// and element types. After an error the nodes are as they were.
func LoadWeights(path string, nodes G.Nodes) (err error) {
	defer about("load", path, &err)
	f, m, err := open(path, nodes)
	if err != nil {
		return err
	}
	return m.Set(f.Weights)
}

func open(path string, nodes G.Nodes) (f checkpoint.File, m *checkpoint.Model, err error) {
	if m, err = checkpoint.NewModel(nodes); err != nil {
		return f, nil, err
	}
	if f, err = checkpoint.Read(path); err != nil {
		return f, nil, err
	}
	return f, m, m.Check(f.Weights)
}

func about(doing, path string, err *error) {
	if *err != nil {
		*err = fmt.Errorf("optim: cannot %s %s: %w", doing, path, *err)
	}
}

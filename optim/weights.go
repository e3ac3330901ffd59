package optim

import (
	"fmt"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/memory"
	"github.com/curvopt/curvopt/optim/internal/checkpoint"
)

// SaveWeights writes the nodes' values, by their names, to a safetensors file. It adds
// the running statistics of any BatchNorm whose scale is among them, under PyTorch's names if
// the scale has its. The file is replaced whole or not at all.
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
// [Solver.Save] or of another program. The file must have exactly those names and shapes. Its F16,
// BF16, F32 or F64 is converted to the nodes' type. A BatchNorm whose scale is named bn.weight also takes
// PyTorch's bn.running_mean and bn.running_var. After an error the nodes are as they were.
//
// The path may also be the .index.json file of a model that is split into shards, or a model's folder.
func LoadWeights(path string, nodes G.Nodes) error {
	_, _, err := loadWeights(path, nodes, false, nil)
	return err
}

// LoadSomeWeights is [LoadWeights] for a file that has only some of the nodes, or more than those. It
// returns the names that the file lacks, whose values stay as they were, and those that no node took.
// It is still an error if a shape differs, or if no name matches.
func LoadSomeWeights(path string, nodes G.Nodes) (missing, extra []string, err error) {
	return loadWeights(path, nodes, true, nil)
}

// LoadRenamedWeights is [LoadSomeWeights] for a file whose names are not the nodes'. rename returns the name
// to use for each of the file's, or "" to leave that tensor out.
func LoadRenamedWeights(path string, nodes G.Nodes, rename func(string) string) (missing, extra []string, err error) {
	return loadWeights(path, nodes, true, rename)
}

func loadWeights(path string, nodes G.Nodes, partial bool, rename func(string) string) (missing, extra []string, err error) {
	defer about("load", path, &err)
	m, err := checkpoint.NewModel(nodes)
	if err != nil {
		return nil, nil, err
	}
	weights, err := checkpoint.ReadWeights(path)
	read := 0
	for _, t := range weights {
		read += t.Len() * t.DType().Size()
	}
	defer memory.Dropped(int64(read))
	if err == nil && rename != nil {
		weights, err = checkpoint.Renamed(weights, rename)
	}
	if err != nil {
		return nil, nil, err
	}
	match := m.Match(weights)
	if err := match.Err(partial); err != nil {
		return nil, nil, err
	}
	return match.Missing, match.Extra, m.Set(match.Weights)
}

func open(path string, nodes G.Nodes) (f checkpoint.File, m *checkpoint.Model, err error) {
	if m, err = checkpoint.NewModel(nodes); err != nil {
		return f, nil, err
	}
	f, err = checkpoint.Read(path)
	return f, m, err
}

func about(doing, path string, err *error) {
	if *err != nil {
		*err = fmt.Errorf("optim: cannot %s %s: %w", doing, path, *err)
	}
}

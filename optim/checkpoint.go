package optim

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/internal/gorgon"
	"github.com/curvopt/curvopt/internal/state"
	"github.com/curvopt/curvopt/optim/internal/checkpoint"
	"github.com/curvopt/curvopt/optim/internal/method"
)

// The notes of a checkpoint.
const solverNote, dataNote = "solver", "data"

// savedSolver is the part of a solver's state that is not numbers.
type savedSolver struct {
	Method  string         `json:"method"`
	Seed    uint64         `json:"seed,string"`
	Outcome method.Outcome `json:"outcome"`
	Groups  []savedGroup   `json:"groups"`
	// Parameters names those of a solver with no cost.
	Parameters []string `json:"parameters,omitempty"`
}

type savedGroup struct {
	Given []string `json:"given"` // to Step
	Used  []string `json:"used"`  // by the cost, in the order of a point
}

func names(nodes G.Nodes) (list []string) {
	for _, n := range nodes {
		list = append(list, n.Name())
	}
	return list
}

// Save is [SaveWeights] with the solver's state and random streams. The nodes must
// include those that it trains. data is whatever else the run needs, such as its
// position in the data set. It is stored as JSON, for [LoadData], and may be nil.
func (s *Solver) Save(path string, nodes G.Nodes, data any) (err error) {
	defer about("save", path, &err)
	m, err := checkpoint.NewModel(nodes)
	if err != nil {
		return err
	}
	f := checkpoint.File{State: state.Arrays{}, Notes: map[string]string{}}
	saved := savedSolver{Method: s.entry.name, Seed: s.config.Seed, Outcome: s.stats.Outcome}
	for _, g := range s.groups {
		for _, n := range g.params {
			if m.Node(n.Name()) != n {
				return fmt.Errorf("the solver trains node %s, which is not among the nodes", gorgon.Name(n))
			}
		}
		saved.Groups = append(saved.Groups, savedGroup{Given: names(g.params), Used: names(g.run.Objective.Params())})
	}
	if saved.Parameters, err = s.arrays.Names(func(name string) bool { return m.Node(name) != nil }); err != nil {
		return err
	}
	for key, v := range map[string]any{solverNote: saved, dataNote: data} {
		text, err := json.Marshal(v)
		if err != nil {
			return err
		}
		f.Notes[key] = string(text)
	}
	v := state.Saving(f.State)
	s.arrays.Save(v)
	if err := s.visit(v); err != nil {
		return err
	}
	if f.Weights, err = m.Weights(); err != nil {
		return err
	}
	return f.Write(path)
}

// Load restores what [Solver.Save] wrote, to a solver of the same method. With the same
// options, on the same kind of device, it then goes on bit for bit as the saved one
// would have. The seed is the file's. After an error the solver and the nodes are as
// they were.
func (s *Solver) Load(path string, nodes G.Nodes) (err error) {
	defer about("load", path, &err)
	f, m, err := open(path, nodes)
	if err != nil {
		return err
	}
	var saved savedSolver
	match := m.Match(f.Weights)
	switch err := cmp.Or(match.Err(false), decodeNote(f, solverNote, &saved)); {
	case err != nil:
		return err
	case match.Converted != nil:
		return fmt.Errorf("its tensor %q is not of %v, as the node is: only LoadWeights converts", match.Converted[0], match.Weights[match.Converted[0]].DType())
	case saved.Method != s.entry.name:
		return fmt.Errorf("it has the state of %.40s, not of %s", saved.Method, s.entry.name)
	}
	c := *s.config
	c.Seed = saved.Seed
	restored := newSolver(s.cost, s.entry, &c)
	restored.known, restored.stats.Outcome = s.known, saved.Outcome
	restored.warned, restored.dropped = s.warned, s.dropped
	defer restored.Close() // after the swap, it has the old state
	for _, g := range saved.Groups {
		if err := restored.addGroup(m, g); err != nil {
			return err
		}
	}
	v := state.Loading(f.State, f.Format)
	for _, name := range saved.Parameters {
		if err := restored.loadNamed(v, m, name); err != nil {
			return err
		}
	}
	if err := restored.visit(v); err != nil {
		return fmt.Errorf("it does not suit the solver's options: %w", err)
	}
	if err := m.Set(match.Weights); err != nil {
		return err
	}
	*s, *restored = *restored, *s
	return nil
}

// LoadData decodes the data that were given to [Solver.Save].
func LoadData(path string, data any) (err error) {
	defer about("load", path, &err)
	f, err := checkpoint.Read(path)
	if err != nil {
		return err
	}
	return decodeNote(f, dataNote, data)
}

func decodeNote(f checkpoint.File, key string, v any) error {
	note, found := f.Notes[key]
	if !found {
		return errors.New("it has weights alone, and no solver's state")
	}
	return json.Unmarshal([]byte(note), v)
}

func (s *Solver) addGroup(m *checkpoint.Model, g savedGroup) error {
	params := make(G.Nodes, len(g.Given))
	for i, name := range g.Given {
		params[i] = m.Node(name)
		if params[i] == nil {
			return fmt.Errorf("its solver trains %.80q, which is not among the nodes", name)
		}
	}
	r, err := s.groupFor(params)
	if err == nil && !slices.Equal(names(r.run.Objective.Params()), g.Used) {
		return fmt.Errorf("its cost used the parameters %.200q, in that order, but this one uses %q", g.Used, names(r.run.Objective.Params()))
	}
	return err
}

func (s *Solver) loadNamed(v state.Visitor, m *checkpoint.Model, name string) error {
	n := m.Node(name)
	if n == nil || s.cost != nil {
		return fmt.Errorf("its solver trains %.80q, which is not among the nodes", name)
	}
	return s.arrays.Load(v, n)
}

func (s *Solver) visit(v state.Visitor) error {
	s.stats.Visit(v.In("stats"))
	rows := make([]float64, len(s.rows))
	for i, row := range s.rows {
		rows[i] = float64(row)
	}
	v.List("rows", &rows)
	if v.Loading() {
		for _, row := range rows {
			s.rows = append(s.rows, int(row))
		}
	}
	for i, g := range s.groups {
		g.run.Visit(v.In(i))
	}
	return v.Err()
}

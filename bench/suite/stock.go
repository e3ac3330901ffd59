package main

import (
	"fmt"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/bench/internal/tasks"
	"github.com/curvopt/curvopt/optim"
)

// stock sets NewFromGradients against gorgonia's default Adam, step for step, on gorgonia's
// own tape machine. That is slow, so the runs have a quarter of the usual steps.
func stock(s *suite) error {
	s.header("Task", "Steps", "Loss with gorgonia's Adam", "With NewFromGradients", "Ratio")
	behind := 0
	for _, t := range s.tasks {
		if t.Sparse {
			s.row(t.Name, "", "gorgonia has no sparse inputs", "", "")
			continue
		}
		steps := s.steps(t.Steps / 4)
		theirs, err := s.stockLoss(t, steps, func() (G.Solver, error) { return G.NewAdamSolver(), nil })
		if err != nil {
			s.row(t.Name, "", fmt.Sprintf("gorgonia fails: %.80q", err), "", "")
			continue
		}
		ours, err := s.stockLoss(t, steps, func() (G.Solver, error) { return optim.NewFromGradients() })
		if err != nil {
			return fmt.Errorf("%s: %w", t.Name, err)
		}
		if !(ours <= theirs) {
			behind++
		}
		s.row(t.Name, fmt.Sprint(steps), fmt.Sprintf("%.4g", theirs), fmt.Sprintf("%.4g", ours), fmt.Sprintf("%.2f", ours/theirs))
	}
	if behind > 0 {
		return fmt.Errorf("NewFromGradients is behind gorgonia's Adam on %d tasks", behind)
	}
	return nil
}

// stockLoss returns the median over the seeds.
func (s *suite) stockLoss(t tasks.Task, steps int, newSolver func() (G.Solver, error)) (float64, error) {
	var losses []float64
	for _, seed := range s.seeds {
		score, err := stockLoop(t, steps, seed, newSolver)
		if err != nil {
			return 0, err
		}
		losses = append(losses, score.Loss)
	}
	return median(losses), nil
}

// stockLoop trains as gorgonia's own examples do. gorgonia differentiates a graph for only
// one cost, so each player has a copy of the graph, and all copies share their inputs' values.
func stockLoop(t tasks.Task, steps int, seed uint64, newSolver func() (G.Solver, error)) (score tasks.Score, err error) {
	defer func() {
		if r := recover(); r != nil {
			err = fmt.Errorf("panic: %v", r)
		}
	}()
	run := t.Start(t.Batch, seed)
	var turns []func() error
	for i := range run.Players() {
		player := run.Players()[i]
		if i > 0 {
			twin := t.Start(t.Batch, seed).Players()[i]
			if err := share(twin.Cost.Graph(), player.Cost.Graph()); err != nil {
				return score, err
			}
			player = twin
		}
		turn, err := stockTurn(player, newSolver)
		if err != nil {
			return score, err
		}
		turns = append(turns, turn)
	}
	for range steps {
		for i, turn := range turns {
			run.Next(i)
			if err := turn(); err != nil {
				return score, err
			}
		}
	}
	return run.Score()
}

// share gives the inputs of one graph the values of their namesakes in another.
func share(to, from *G.ExprGraph) error {
	for _, n := range to.Inputs() {
		if !n.IsVar() {
			continue
		}
		if err := G.Let(n, from.ByName(n.Name())[0].Value()); err != nil {
			return err
		}
	}
	return nil
}

// stockTurn returns a function that runs a machine for one player, and takes a step.
func stockTurn(p tasks.Player, newSolver func() (G.Solver, error)) (func() error, error) {
	if _, err := G.Grad(p.Cost, p.Params...); err != nil {
		return nil, err
	}
	machine := G.NewTapeMachine(p.Cost.Graph(), G.BindDualValues(p.Params...))
	solver, err := newSolver()
	return func() error {
		defer machine.Reset()
		if err := machine.RunAll(); err != nil {
			return err
		}
		return solver.Step(G.NodesToValueGrads(p.Params))
	}, err
}

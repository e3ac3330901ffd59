package main

import (
	"math"
	"runtime"
	"slices"
	"time"

	G "gorgonia.org/gorgonia"

	"github.com/curvopt/curvopt/bench/internal/tasks"
	"github.com/curvopt/curvopt/kernels/cpu"
	"github.com/curvopt/curvopt/optim"
)

// setting is all that decides a run, apart from its seed.
type setting struct {
	task        tasks.Task
	method      string
	rate        float64 // 0 for the default
	momentum    float64 // likewise
	warmUp      bool    // over a twentieth of the run
	rows, steps int
	decay       bool
	// scores is how many times the run is scored, at even intervals. 0 counts as 1.
	scores int
	// peer takes the steps, if the method is one of PyTorch's.
	peer *peer
}

func (s setting) warmUpSteps() int { return max(1, s.steps/20) }

// result is a run's scores, and the CPU time that it took to train.
type result struct {
	scores []tasks.Score
	time   time.Duration
}

func (r result) last() tasks.Score { return r.scores[len(r.scores)-1] }

// train gives a run that ends in an error the worst score.
func (s setting) train(seed uint64) result {
	run, scores := s.task.Start(s.rows, seed), max(1, s.scores)
	r := result{scores: slices.Repeat([]tasks.Score{tasks.Failed}, scores)}
	runtime.GC()
	start := cpuTime()
	step, err := s.stepper(run, seed)
	for i, taken := 0, 0; i < scores && err == nil; i++ {
		for ; taken < (i+1)*s.steps/scores && err == nil; taken++ {
			err = step()
		}
		r.time += cpuTime() - start
		if score, failure := run.Score(); err == nil && failure == nil && !math.IsNaN(score.Loss) {
			r.scores[i] = score
		}
		start = cpuTime()
	}
	return r
}

// stepper returns a function that gives each player a new batch and a step.
func (s setting) stepper(run tasks.Run, seed uint64) (func() error, error) {
	if s.peer != nil {
		return s.peer.stepper(s, run, seed)
	}
	opts := []optim.Option{optim.WithDevice(cpu.New(1)), optim.WithSeed(seed)}
	if s.rate > 0 {
		opts = append(opts, optim.WithLearningRate(s.rate))
	}
	if s.momentum > 0 {
		opts = append(opts, optim.WithMomentum(s.momentum))
	}
	if s.warmUp {
		opts = append(opts, optim.WithWarmUp(s.warmUpSteps()))
	}
	if s.method == "rshtr" {
		opts = append(opts, optim.WithGuidedSubspace())
	}
	if s.decay {
		opts = append(opts, optim.WithDecay(s.steps))
	}
	var solvers []G.Solver
	var params [][]G.ValueGrad
	for _, p := range run.Players() {
		solver, err := optim.New(s.method, p.Cost, opts...)
		if err != nil {
			return nil, err
		}
		solvers, params = append(solvers, solver), append(params, G.NodesToValueGrads(p.Params))
	}
	return func() error {
		for i, solver := range solvers {
			run.Next(i)
			if err := solver.Step(params[i]); err != nil {
				return err
			}
		}
		return nil
	}, nil
}

// medianLosses returns the median over the seeds of each of a setting's scores.
func (s *suite) medianLosses(of setting) []float64 {
	losses := make([][]float64, max(1, of.scores))
	for _, seed := range s.seeds {
		for i, score := range s.scores(of, seed) {
			losses[i] = append(losses[i], score.Loss)
		}
	}
	medians := make([]float64, len(losses))
	for i := range losses {
		medians[i] = median(losses[i])
	}
	return medians
}

func (s *suite) loss(of setting) float64 { return s.medianLosses(of)[0] }

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

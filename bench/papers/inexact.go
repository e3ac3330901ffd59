package main

import (
	"context"
	"fmt"
	"math"
	"path/filepath"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/optim"
)

const (
	// A run has arrived when its loss is within this part of the least.
	arrival  = 0.01
	maxSteps = 300
	// The paper solves its subproblems nearly exactly.
	paperTolerance = 1e-6
)

// tally is the runs of one setting, against two counts of passes over the data: all that
// were made, and those for derivatives alone.
type tally [2]chart.Series

// inexact runs the paper's two sets, and a9a, which is smaller than covertype and has binary features as that does.
func inexact(l *lab) error {
	for _, file := range []string{"ijcnn1", "covtype.libsvm.binary", "a9a"} {
		if err := l.inexactOn(file); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
	}
	return nil
}

// inexactOn fits sigmoid least squares, with and without samples.
func (l *lab) inexactOn(file string) error {
	set, err := l.load("libsvm", file, 0)
	if set == nil {
		return err
	}
	full, err := l.count(set, "", "tr", 0, optim.WithSampling(1, 1))
	if err != nil {
		return err
	}
	least := full[0].Runs[0][len(full[0].Runs[0])-1].Y
	target := (1 + arrival) * least
	l.say("on %s the least loss is %.5f; median passes over the rows to come within 5%% and 1%% of it:", file, least)
	l.say("method\tall, 5%%\t1%%\tderivatives alone, 5%%\t1%%")
	var rows [3][]chart.Panel
	report := func(t tally) {
		l.say("%s\t%.1f\t%.1f\t%.1f\t%.1f", t[0].Name, passes(t[0], 1.05*least), passes(t[0], target), passes(t[1], 1.05*least), passes(t[1], target))
	}
	for i := range rows {
		for range 2 {
			rows[i] = append(rows[i], chart.Panel{X: "passes over the rows", Y: "loss", LogX: true, LogY: true})
		}
	}
	for i, family := range []struct {
		method string
		paper  []optim.Option
	}{
		{"tr", []optim.Option{optim.WithSubproblem(optim.Steihaug), optim.WithRadius(1), optim.WithInnerTolerance(paperTolerance)}},
		{"arc", []optim.Option{optim.WithSubproblem(optim.Lanczos), optim.WithSigma(0.01), optim.WithInnerTolerance(paperTolerance)}},
	} {
		for j, opts := range [][]optim.Option{family.paper, nil} {
			rows[i][j].Title = family.method + setUp(opts != nil)
			for _, s := range []struct {
				name              string
				gradient, hessian float64
			}{{"inexact", 0.1, 0.01}, {"sampled Hessian", 1, 0.01}, {"full", 1, 1}} {
				t, err := l.count(set, s.name+" "+rows[i][j].Title, family.method, target, append(opts, optim.WithSampling(s.gradient, s.hessian))...)
				if err != nil {
					return err
				}
				report(t)
				t[0].Name = s.name
				rows[i][j].Series = append(rows[i][j].Series, t[0])
			}
		}
	}
	if err := chart.Save(filepath.Join(l.out, "inexact-"+file+".png"), rows[:2]...); err != nil {
		return err
	}

	for i, method := range []string{"arc", "scr"} {
		rows[2][i].Title = []string{"arc, from σ", "scr, at a fixed σ"}[i]
		for _, sigma := range []float64{1e-6, 1e-4, 1e-2, 1, 100} {
			opts := []optim.Option{optim.WithSigma(sigma), optim.WithSampling(0.1, 0.01), optim.WithInnerTolerance(paperTolerance)}
			if method == "arc" {
				opts = append(opts, optim.WithSubproblem(optim.Lanczos))
			}
			t, err := l.count(set, fmt.Sprintf("%s, σ = %g", method, sigma), method, target, opts...)
			if err != nil {
				return err
			}
			report(t)
			t[0].Name = fmt.Sprintf("σ = %g", sigma)
			rows[2][i].Series = append(rows[2][i].Series, t[0])
		}
	}
	t, err := l.count(set, "scr, σ estimated", "scr", target, optim.WithSampling(0.1, 0.01))
	if err != nil {
		return err
	}
	report(t)
	return chart.Save(filepath.Join(l.out, "sigma-"+file+".png"), rows[2])
}

// count runs a setting with each seed, to a little beyond the target.
func (l *lab) count(set *datasets.Set, name, method string, target float64, opts ...optim.Option) (tally, error) {
	t := tally{{Name: name}, {Name: name}}
	for seed := range l.seeds {
		m, err := build("nls", set, tensor.Float64)
		if err != nil {
			return t, err
		}
		var runs [2]chart.Run
		values := 0
		if _, err = optim.Minimize(context.Background(), method, optim.Graph{Cost: m.Cost, Params: m.Params}, append([]optim.Option{
			optim.WithBatch(m.X, m.Y), optim.WithSeed(uint64(seed)), optim.WithMaxSteps(maxSteps), optim.WithTargetLoss(target / (1 + arrival/2)),
			optim.WithCallback(func(s optim.Stats) error {
				all := float64(s.Propagations) / float64(set.Len())
				values += s.Values
				runs[0], runs[1] = append(runs[0], chart.Point{X: all, Y: s.NewLoss}), append(runs[1], chart.Point{X: all - float64(values), Y: s.NewLoss})
				return nil
			}),
		}, opts...)...); err != nil {
			return t, err
		}
		t[0].Runs, t[1].Runs = append(t[0].Runs, runs[0]), append(t[1].Runs, runs[1])
	}
	return t, nil
}

// passes returns the median work to reach a loss, which is infinite for a run that does not.
func passes(s chart.Series, target float64) float64 {
	var work []float64
	for i, run := range s.Runs {
		work = append(work, math.Inf(1))
		for _, at := range run {
			if at.Y <= target {
				work[i] = min(work[i], at.X)
			}
		}
	}
	return chart.Median(work)
}

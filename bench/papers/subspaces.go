package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/optim"
)

// The paper takes 1,000 rows and 10,000 features of each set.
const paperRows, paperFeatures = 1000, 10_000

var baselines = []string{"rshtr", "hsodm", "rsrn", "rsgd", "gd"}

// track is one of the paper's problems.
type track struct {
	model, kind, file string
	set               *datasets.Set
	dtype             tensor.Dtype
	summed            bool // the paper adds up the rows' losses, where our models take their mean
}

// subspaces races RSHTR and its baselines against the clock, as the paper sets them up and as we do.
func subspaces(l *lab) error {
	sample, err := datasets.Load(context.Background(), "mnist-sample", datasets.Options{})
	if err != nil {
		return err
	}
	var rows [2][]chart.Panel
	l.say("median of the mean loss after %v\t%s", l.budget, strings.Join(baselines, "\t"))
	for _, t := range []track{
		{model: "rosenbrock", dtype: tensor.Float64},
		{model: "logistic", kind: "libsvm", file: "reuters", dtype: tensor.Float32, summed: true},
		{model: "logistic", kind: "libsvm", file: "news20.binary", dtype: tensor.Float32, summed: true},
		{model: "logistic", kind: "libsvm", file: "rcv1_train.binary", dtype: tensor.Float32, summed: true},
		{model: "logistic", kind: "libsvm", file: "ads", dtype: tensor.Float32, summed: true},
		{model: "softmax", kind: "libsvm", file: "news20", dtype: tensor.Float32, summed: true},
		{model: "softmax", kind: "libsvm", file: "scotus_lexglue_tfidf_train.svm", dtype: tensor.Float32, summed: true},
		{model: "mf", kind: "movielens", file: "u.data", dtype: tensor.Float32, summed: true},
		{model: "mf-masked", kind: "movielens", file: "u.data", dtype: tensor.Float32, summed: true},
		{model: "deep16", file: "MNIST", set: sample.Train, dtype: tensor.Float32},
		{model: "deep16", kind: "cifar10", file: "cifar10", dtype: tensor.Float32},
	} {
		if t.kind != "" {
			if t.set, err = l.load(t.kind, t.file, map[string]int{"libsvm": paperFeatures}[t.kind]); err != nil {
				return err
			}
			if t.set == nil {
				continue
			}
		}
		if t.set != nil {
			if t.set, err = t.set.Head(min(paperRows, t.set.Len())); err != nil {
				return err
			}
		}
		for i, published := range []bool{true, false} {
			panel, err := l.raceAll(t, published)
			if err != nil {
				return err
			}
			rows[i] = append(rows[i], panel)
		}
	}
	return chart.Save(filepath.Join(l.out, "rshtr.png"), rows[:]...)
}

// raceAll prints a line of the table, and returns its plot.
func (l *lab) raceAll(t track, published bool) (chart.Panel, error) {
	title := strings.TrimSpace(t.model+" "+t.file) + setUp(published)
	panel, line := chart.Panel{Title: title, X: "seconds", Y: "loss", LogX: true, LogY: true}, title
	for _, method := range baselines {
		series := chart.Series{Name: method}
		var last, ends []float64
		for seed := range l.seeds {
			losses, err := l.race(t, method, published, seed)
			if err != nil {
				return panel, err
			}
			series.Runs = append(series.Runs, losses)
			last, ends = append(last, losses[len(losses)-1].Y), append(ends, losses[len(losses)-1].X)
		}
		panel.Series = append(panel.Series, series)
		line += fmt.Sprintf("\t%.6g", chart.Median(last))
		if chart.Median(ends) < l.budget.Seconds() {
			line += fmt.Sprintf(", ended at %.2f s", chart.Median(ends))
		}
	}
	l.say("%s", line)
	return panel, nil
}

func setUp(published bool) string {
	if published {
		return ", the paper's set-up"
	}
	return ", our defaults"
}

// race returns one run's mean losses. The paper's set-up matters in two ways: δ is absolute, so a sum
// of losses is another problem than their mean, and every method has the same line search.
func (l *lab) race(t track, method string, published bool, seed int) (losses chart.Run, err error) {
	m, err := build(t.model, t.set, t.dtype)
	if err != nil {
		return nil, err
	}
	cost, rows := m.Cost, 1.0
	if published && t.summed {
		rows = float64(t.set.Len())
		if cost, err = G.Mul(cost, G.NewConstant(float32(rows))); err != nil {
			return nil, err
		}
	}
	start := time.Now()
	opts := []optim.Option{optim.WithSeed(uint64(seed)), optim.WithTimeLimit(l.budget), optim.WithMaxSteps(1 << 30), optim.WithCallback(func(s optim.Stats) error {
		losses = append(losses, chart.Point{X: time.Since(start).Seconds(), Y: s.NewLoss / rows})
		return nil
	})}
	if published && method != "rsrn" { // which always backtracks
		opts = append(opts, optim.WithBacktracking())
	}
	_, err = optim.Minimize(context.Background(), method, optim.Graph{Cost: cost, Params: m.Params}, opts...)
	return losses, err
}

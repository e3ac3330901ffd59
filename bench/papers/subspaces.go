package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/optim"
)

// The paper takes 1,000 rows and 10,000 features of each set.
const paperRows, paperFeatures = 1000, 10_000

var rivals = []string{"rshtr", "hsodm", "rsrn", "rsgd", "gd"}

// subspaces races RSHTR and its baselines against the clock.
func subspaces(l *lab) error {
	sample, err := datasets.Load(context.Background(), "mnist-sample", datasets.Options{})
	if err != nil {
		return err
	}
	var rows [2][]chart.Panel
	l.say("median loss after %v\t%s\t%s\t%s\t%s\t%s", l.budget, rivals[0], rivals[1], rivals[2], rivals[3], rivals[4])
	for _, p := range []struct {
		model, kind, file string
		set               *datasets.Set
		dtype             tensor.Dtype
	}{
		{model: "rosenbrock", dtype: tensor.Float64},
		{"logistic", "libsvm", "reuters", nil, tensor.Float32},
		{"softmax", "libsvm", "news20", nil, tensor.Float32},
		{"mf", "movielens", "u.data", nil, tensor.Float32},
		{"mf-masked", "movielens", "u.data", nil, tensor.Float32},
		{"deep16", "", "MNIST", sample.Train, tensor.Float32},
	} {
		if p.kind != "" {
			if p.set, err = l.load(p.kind, p.file, map[string]int{"libsvm": paperFeatures}[p.kind]); err != nil {
				return err
			} else if p.set == nil {
				continue
			}
		}
		if p.set != nil {
			if p.set, err = p.set.Head(min(paperRows, p.set.Len())); err != nil {
				return err
			}
		}
		title := strings.TrimSpace(p.model + " " + p.file)
		panels := [2]chart.Panel{{Title: title, Y: "loss"}, {Y: "gradient norm"}}
		for _, method := range rivals {
			series := [2]chart.Series{{Name: method}, {Name: method}}
			var last, ends []float64
			for seed := range l.seeds {
				losses, gradients, err := l.race(method, p.model, p.set, p.dtype, seed)
				if err != nil {
					return err
				}
				series[0].Runs, series[1].Runs = append(series[0].Runs, losses), append(series[1].Runs, gradients)
				last, ends = append(last, losses[len(losses)-1].Y), append(ends, losses[len(losses)-1].X)
			}
			panels[0].Series, panels[1].Series = append(panels[0].Series, series[0]), append(panels[1].Series, series[1])
			title += fmt.Sprintf("\t%.6g", chart.Median(last))
			if chart.Median(ends) < l.budget.Seconds() {
				title += fmt.Sprintf(", ended at %.2f s", chart.Median(ends))
			}
		}
		l.say("%s", title)
		for i, panel := range panels {
			panel.X, panel.LogX, panel.LogY = "seconds", true, true
			rows[i] = append(rows[i], panel)
		}
	}
	return chart.Save(filepath.Join(l.out, "rshtr.png"), rows[:]...)
}

func (l *lab) race(method, model string, set *datasets.Set, dtype tensor.Dtype, seed int) (losses, gradients chart.Run, err error) {
	m, err := build(model, set, dtype)
	if err != nil {
		return nil, nil, err
	}
	start := time.Now()
	_, err = optim.Minimize(context.Background(), method, optim.Graph{Cost: m.Cost, Params: m.Params},
		optim.WithSeed(uint64(seed)), optim.WithTimeLimit(l.budget), optim.WithMaxSteps(1<<30), optim.WithCallback(func(s optim.Stats) error {
			now := time.Since(start).Seconds()
			losses, gradients = append(losses, chart.Point{X: now, Y: s.NewLoss}), append(gradients, chart.Point{X: now, Y: s.GradNorm})
			return nil
		}))
	return losses, gradients, err
}

package main

import (
	"context"
	"fmt"
	"path/filepath"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/optim"
)

// escaper is a method, and the gradients that it may use.
type escaper struct {
	name       string
	iterations int
}

// contest is one of the paper's figures. A run is stuck if it lowers the cost by no
// more than enough, of the depth that it could.
type contest struct {
	model         string
	dim           int
	eta, radius   float64
	enough, depth float64
	ours, theirs  escaper
}

func saddles(l *lab) error {
	l.say("function\tmethod\tgradients\tstuck\tvalues in its search\tmethod\tgradients\tstuck")
	panels, err := l.contests([]contest{
		{"saddle-quartic", 2, 0.05, 0.1, 0.9, 1, escaper{"ncgd", 30}, escaper{"pgd", 90}},
		{"saddle-cubic", 2, 0.02, 0.01, 0.6, 1.4, escaper{"sncgd", 30}, escaper{"psgd", 60}},
		{"saddle-quartic", 2, 0.05, 0.08, 0.9, 1, escaper{"ancgd", 20}, escaper{"pagd", 40}},
		{"saddle-triangle", 2, 0.01, 0.1, 0.9, 1, escaper{"ancgd", 20}, escaper{"pagd", 80}},
		{"saddle-exponential", 2, 0.03, 0.1, 0.45, 0.5, escaper{"ancgd", 20}, escaper{"pagd", 60}},
		{"saddle-triangle", 2, 0.04, 0.1, 0.95, 1, escaper{"ancgd", 10}, escaper{"neon+", 20}},
		{"saddle-exponential", 2, 0.03, 0.1, 0.45, 0.5, escaper{"ancgd", 20}, escaper{"neon+", 40}},
	})
	if err != nil {
		return err
	}
	if err := chart.Save(filepath.Join(l.out, "saddles.png"), panels[:3], panels[3:6]); err != nil {
		return err
	}
	var dimensions []contest
	for p, n := range []int{10, 100, 1000} {
		dimensions = append(dimensions, contest{model: "saddle-highdim", dim: n, eta: 0.1, radius: 0.1, enough: 0.9, depth: 1, ours: escaper{"ncgd", 30 * (p + 1)}, theirs: escaper{"pgd", 20*(p+1)*(p+1) + 10}})
	}
	if panels, err = l.contests(dimensions); err != nil {
		return err
	}
	return chart.Save(filepath.Join(l.out, "dimension.png"), panels)
}

func (l *lab) contests(list []contest) (panels []chart.Panel, err error) {
	for _, c := range list {
		line := fmt.Sprintf("%s, n = %d", c.model, c.dim)
		panel := chart.Panel{Title: line, X: fmt.Sprintf("decrease after %d and %d gradients", c.ours.iterations, c.theirs.iterations), Y: "% of runs"}
		for _, e := range []escaper{c.ours, c.theirs} {
			decreases, values, stuck := make([]float64, l.draws), make([]float64, l.draws), 0
			for seed := range decreases {
				if decreases[seed], values[seed], err = c.escape(e, seed); err != nil {
					return nil, err
				} else if decreases[seed] <= c.enough {
					stuck++
				}
			}
			line += fmt.Sprintf("\t%s\t%d\t%.1f%%", e.name, e.iterations, 100*float64(stuck)/float64(l.draws))
			if e == c.ours {
				line += fmt.Sprintf("\t%.0f", chart.Median(values))
			}
			panel.Series = append(panel.Series, chart.Series{Name: e.name, Filled: true, Runs: []chart.Run{chart.Histogram(decreases, 0, c.depth, 10)}})
		}
		l.say("%s", line)
		panels = append(panels, panel)
	}
	return panels, nil
}

// escape returns how far one run gets from the saddle, and the values that it asked for.
func (c contest) escape(e escaper, seed int) (decrease, values float64, err error) {
	m, err := build(c.model, nil, tensor.Float64, c.dim)
	if err != nil {
		return 0, 0, err
	}
	method, start := e.name, 0.0
	opts := []optim.Option{optim.WithSeed(uint64(seed)), optim.WithRadius(c.radius), optim.WithLipschitz(1/c.eta, 0), optim.WithCallback(func(s optim.Stats) error {
		values += float64(s.Values)
		if s.Step == 1 {
			start = s.Loss
		}
		return nil
	})}
	switch e.name {
	case "pgd", "pagd":
		// The first step is the jump. With ρ, PAGD exploits curvature as published, and not by a search.
		opts = append(opts, optim.WithMaxSteps(e.iterations+1), optim.WithInnerIterations(e.iterations+1), optim.WithLipschitz(1/c.eta, 1/c.eta))
	case "psgd":
		opts = append(opts, optim.WithMaxSteps(e.iterations))
	case "neon+":
		method, opts = "ancgd", append(opts, optim.WithFinder(optim.NEONPlus))
		fallthrough
	default:
		opts = append(opts, optim.WithMaxSteps(1), optim.WithInnerIterations(e.iterations))
	}
	r, err := optim.Minimize(context.Background(), method, optim.Graph{Cost: m.Cost, Params: m.Params}, opts...)
	return start - r.Loss, values, err
}

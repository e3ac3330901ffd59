package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/optim"
)

const spectrumFile, densityFile = "spectrum.json", "spectrum.png"

func parseSpectrum(args []string) (action, error) {
	s, err := readFlags("spectrum", args, true)
	if err != nil {
		return nil, err
	}
	allowed := []string{"resume", "data", "header", "train-size", "gauss-newton", "chunk", "out", "device", "threads"}
	if !s.has("resume") {
		allowed = append(allowed, "model", "hidden", "activation", "dim", "dataset", "holdout", "label", "ignore", "seed", "dtype")
	}
	if err := s.only("spectrum", allowed...); err != nil {
		return nil, err
	}
	gaussNewton := s.take("gauss-newton") == "true" // whatever the optimizer was
	return func(ctx context.Context, stdout, _ io.Writer) (err error) {
		t, o, out, err := spectrumTask(ctx, s, stdout)
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, t.close()) }()
		o.gaussNewton = gaussNewton
		return examine(ctx, t, o, out, stdout)
	}, nil
}

// spectrumTask returns a run's model or, without one, a model at its first weights.
func spectrumTask(ctx context.Context, s settings, log io.Writer) (t *task, o *options, out string, err error) {
	if s.has("resume") {
		r, err := openTrained(s)
		if err != nil {
			return nil, nil, "", err
		}
		r.options.mostRows = affordable(r.options.model, s)
		t, err = r.task(ctx, log)
		return t, r.options, cmp.Or(s["out"], r.folder()), err
	}
	o, err = s.options()
	if err == nil {
		o.mostRows = affordable(o.model, s)
		t, err = newTask(ctx, o, team{}, log)
	}
	return t, o, s["out"], err
}

// affordable returns the rows on which hundreds of products take about a minute at most, or
// 0 for all of them.
func affordable(model string, s settings) int {
	if s.has("train-size") {
		return 0
	}
	return map[string]int{"mlp": 10_000, "deep16": 10_000, "convnet": 256}[model]
}

func examine(ctx context.Context, t *task, o *options, out string, stdout io.Writer) error {
	if t.train.Set != nil && !t.train.Labelled() {
		return errors.New("the data have no labels, so there is no loss to examine")
	}
	say(stdout, "%s: %d parameters", o.model, t.parameters())
	s, err := optim.Examine(ctx, optim.Graph{Cost: t.Cost, Params: t.Params}, t.engineOptions(o)...)
	if err != nil {
		return err
	}
	list := func(estimates ...optim.Estimate) string {
		var parts []string
		for _, e := range estimates {
			parts = append(parts, fmt.Sprintf("%.6g", e.Value))
			if e.Error > 0 {
				parts[len(parts)-1] += fmt.Sprintf(" ± %.2g", e.Error)
			}
		}
		return strings.Join(parts, ", ")
	}
	say(stdout, "loss %.6g, gradient norm %.3g", s.Loss, s.GradNorm)
	say(stdout, "top eigenvalues     %s", list(s.Top...))
	say(stdout, "bottom eigenvalues  %s", list(s.Bottom...))
	say(stdout, "trace               %s", list(s.Trace))
	say(stdout, "%s", answer(s, o.gaussNewton))
	if out == "" {
		say(stdout, "--out DIR also draws the spectral density")
		return nil
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	if err := cmp.Or(writeJSON(filepath.Join(out, spectrumFile), spectrumJSON(s)), drawDensity(filepath.Join(out, densityFile), s)); err != nil {
		return err
	}
	say(stdout, "%s and %s are in %s", spectrumFile, densityFile, out)
	return nil
}

func answer(s optim.Spectrum, gaussNewton bool) string {
	switch {
	case gaussNewton:
		return "The Gauss-Newton matrix has no negative curvature, so only the Hessian can say what kind of point this is."
	case s.Shape == optim.Minimum:
		return "This is a minimum: the gradient is negligible, and the loss curves up in every direction."
	case s.Shape == optim.Flat:
		return "This is a minimum, as far as curvature shows: the gradient is negligible, no direction curves down, and some are flat."
	case s.Shape == optim.Saddle:
		return "This is a saddle: the gradient is negligible, but the loss curves down in some direction."
	case s.Shape == optim.Maximum:
		return "This is a maximum: the gradient is negligible, and the loss curves down in every direction."
	case s.Bottom[0].Value < -s.Zero:
		return fmt.Sprintf("This is neither: the loss still slopes, and it curves down in some direction. The nearest stationary point is about %.2g away.", s.Distance)
	}
	return fmt.Sprintf("This is neither: the loss still slopes, though no direction curves down. The nearest stationary point is about %.2g away.", s.Distance)
}

func spectrumJSON(s optim.Spectrum) any {
	type estimate struct {
		Value float64 `json:"value"`
		Error float64 `json:"error"`
	}
	convert := func(list []optim.Estimate) (out []estimate) {
		for _, e := range list {
			out = append(out, estimate(e))
		}
		return out
	}
	var density [][2]float64
	for _, m := range s.Density {
		density = append(density, [2]float64{m.Value, m.Weight})
	}
	return map[string]any{
		"shape": s.Shape, "loss": s.Loss, "grad_norm": s.GradNorm, "distance": min(s.Distance, math.MaxFloat64), "zero": s.Zero,
		"top": convert(s.Top), "bottom": convert(s.Bottom), "trace": estimate(s.Trace), "density": density, "products": s.Products,
	}
}

// drawDensity smooths the quadrature with a Gaussian that is about as wide as its gaps.
func drawDensity(path string, s optim.Spectrum) error {
	const points = 600
	low, high := s.Bottom[0].Value, s.Top[0].Value
	width := cmp.Or(max(high-low, math.Abs(high)/10), 1) / 80
	curve, least := make(chart.Run, points), 1.0
	for _, m := range s.Density {
		if m.Weight > 1e-9 {
			least = min(least, m.Weight)
		}
	}
	for i := range curve {
		at := &curve[i]
		at.X = low - 4*width + float64(i)*(high-low+8*width)/(points-1)
		for _, m := range s.Density {
			z := (at.X - m.Value) / width
			at.Y += m.Weight * math.Exp(-z*z/2)
		}
		at.Y = max(at.Y, least/10) / width / math.Sqrt(2*math.Pi)
	}
	return chart.Save(path, []chart.Panel{{X: "eigenvalue", Y: "density", LogY: true, Series: []chart.Series{{Name: "spectral density", Runs: []chart.Run{curve}, Filled: true}}}})
}

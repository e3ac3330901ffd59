package main

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/plotutil"

	"github.com/curvopt/curvopt/examples/internal/figure"
)

// draw plots the fit, and its true error beside the error that the covariance predicts.
func draw(path string, times, counts, p []float64, covariance mat.Matrix) error {
	var data struct {
		plotter.XYs
		plotter.YErrors
	}
	var curve, actual, above, below plotter.XYs
	for i, t := range times {
		data.XYs = append(data.XYs, plotter.XY{X: t, Y: counts[i]})
		data.YErrors = append(data.YErrors, struct{ Low, High float64 }{noise, noise})

		// The curve's variance is gᵀ·C·g, for its gradient g in the parameters.
		fading := math.Exp(-p[1] * t)
		g := mat.NewVecDense(3, []float64{fading, -t * p[0] * fading, 1})
		band := 2 * math.Sqrt(mat.Inner(g, covariance, g))
		curve, actual = append(curve, plotter.XY{X: t, Y: decay(p, t)}), append(actual, plotter.XY{X: t, Y: decay(p, t) - decay(truth, t)})
		above, below = append(above, plotter.XY{X: t, Y: band}), append(below, plotter.XY{X: t, Y: -band})
	}
	left, right := figure.New("The counts, and the fit", "t", "counts"), figure.New("Its error, and two standard errors", "t", "counts")
	bars, err := plotter.NewYErrorBars(data)
	upper, upperErr := plotter.NewLine(above)
	lower, lowerErr := plotter.NewLine(below)
	if err := errors.Join(err, upperErr, lowerErr, plotutil.AddLines(left, curve), plotutil.AddLines(right, actual)); err != nil {
		return err
	}
	upper.Dashes, lower.Dashes = plotutil.Dashes(1), plotutil.Dashes(1)
	left.Add(bars)
	right.Add(upper, lower)
	return figure.Save(path, left, right)
}

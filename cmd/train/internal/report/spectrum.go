package report

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/optim"
)

const SpectrumFile, DensityFile = "spectrum.json", "spectrum.png"

// Spectrum prints what was measured. Unless out is empty, it also writes that to a folder,
// with a plot of the spectral density.
func Spectrum(s optim.Spectrum, gaussNewton bool, out string, stdout io.Writer) error {
	Say(stdout, "loss %.6g, gradient norm %.3g", s.Loss, s.GradNorm)
	Say(stdout, "top eigenvalues     %s", list(s.Top...))
	Say(stdout, "bottom eigenvalues  %s", list(s.Bottom...))
	Say(stdout, "trace               %s", list(s.Trace))
	Say(stdout, "%s", answer(s, gaussNewton))
	if out == "" {
		Say(stdout, "--out DIR also draws the spectral density")
		return nil
	}
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	if err := cmp.Or(writeJSON(filepath.Join(out, SpectrumFile), spectrumJSON(s)), drawDensity(filepath.Join(out, DensityFile), s)); err != nil {
		return err
	}
	Say(stdout, "%s and %s are in %s", SpectrumFile, DensityFile, out)
	return nil
}

func list(estimates ...optim.Estimate) string {
	var parts []string
	for _, e := range estimates {
		part := fmt.Sprintf("%.6g", e.Value)
		if e.Error > 0 {
			part += fmt.Sprintf(" ± %.2g", e.Error)
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ", ")
}

// answer says what kind of point the spectrum shows.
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

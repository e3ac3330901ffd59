package figure

import (
	"fmt"
	"image"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/plotter"
)

// Axis is evenly spaced values of one variable.
type Axis struct {
	Name     string
	From, To float64
	Count    int
}

// Grid is the points at which a solution is checked.
type Grid struct{ X, Y Axis }

// Sample returns the points, with X varying fastest, and a function's values there.
func (g Grid) Sample(f func(x, y float64) float64) (points, values []float64) {
	for _, y := range floats.Span(make([]float64, g.Y.Count), g.Y.From, g.Y.To) {
		for _, x := range floats.Span(make([]float64, g.X.Count), g.X.From, g.X.To) {
			points, values = append(points, x, y), append(values, f(x, y))
		}
	}
	return points, values
}

// Compare draws a solution, its error, and the cost at each step of its training. It returns the
// Euclidean norm of the error over that of the exact solution.
func (g Grid) Compare(path string, solution, exact, costs []float64) (float64, error) {
	difference := floats.SubTo(make([]float64, len(exact)), solution, exact)
	relative := floats.Norm(difference, 2) / floats.Norm(exact, 2)

	history := make(plotter.XYs, len(costs))
	for i, cost := range costs {
		history[i] = plotter.XY{X: float64(i + 1), Y: cost}
	}
	line, err := plotter.NewLine(history)
	if err != nil {
		return relative, err
	}
	training := New("Training", "step", "cost")
	training.Y.Scale, training.Y.Tick.Marker = plot.LogScale{}, plot.LogTicks{Prec: 1}
	training.Add(line)
	return relative, Save(path, g.field("The network", solution), g.field("Its error", difference), training)
}

// field draws negative values in blue, and positive ones in red.
func (g Grid) field(title string, values []float64) *plot.Plot {
	largest, colours := floats.Norm(values, math.Inf(1)), moreland.SmoothBlueRed()
	colours.SetMin(-1)
	colours.SetMax(1)
	pixels := image.NewRGBA(image.Rect(0, 0, g.X.Count, g.Y.Count))
	for i, v := range values {
		if colour, err := colours.At(v / largest); err == nil {
			pixels.Set(i%g.X.Count, g.Y.Count-1-i/g.X.Count, colour)
		}
	}
	p := New(fmt.Sprintf("%s, from -%.2g (blue) to %.2[2]g (red)", title, largest), g.X.Name, g.Y.Name)
	p.Add(plotter.NewImage(pixels, g.X.From, g.Y.From, g.X.To, g.Y.To))
	return p
}

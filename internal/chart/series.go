package chart

import (
	"math"
	"slices"
	"sort"

	"gonum.org/v1/plot/plotter"

	"github.com/curvopt/curvopt/internal/numeric"
)

// Run is points in the order of X.
type Run = plotter.XYs

// Point is a point of a Run.
type Point = plotter.XY

// Series is one thing's runs. Several are drawn as their median and their range.
type Series struct {
	Name string
	Runs []Run
	// Filled shades the area below the line.
	Filled bool
}

// Median returns the middle of some values, or NaN if there are none.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	return sorted[(len(sorted)-1)/2]/2 + sorted[len(sorted)/2]/2
}

// Histogram returns the outline of the percentages of values in equal bins. Values beyond
// the ends count in the outer bins.
func Histogram(values []float64, from, to float64, bins int) Run {
	counts, width := make([]float64, bins), (to-from)/float64(bins)
	for _, v := range values {
		counts[max(0, min(bins-1, int((v-from)/width)))] += 100 / float64(len(values))
	}
	outline := Run{{X: from}}
	for i, count := range counts {
		outline = append(outline, Point{X: from + float64(i)*width, Y: count}, Point{X: from + float64(i+1)*width, Y: count})
	}
	return append(outline, Point{X: to})
}

// drawable drops what the axes cannot show, and the runs that leaves empty.
func (p Panel) drawable(runs []Run) (kept []Run) {
	shown := func(v float64, log bool) bool {
		return numeric.Finite(v) && math.Abs(v) < 1e100 && (!log || v > 1e-100)
	}
	for _, run := range runs {
		run = slices.DeleteFunc(slices.Clone(run), func(at Point) bool { return !shown(at.X, p.LogX) || !shown(at.Y, p.LogY) })
		if len(run) > 0 {
			kept = append(kept, run)
		}
	}
	return kept
}

// gridPoints is how finely runs are sampled to be combined.
const gridPoints = 200

// combine returns the runs' median, and the outline of their range if there are several.
// A run that has ended counts with its last value.
func (p Panel) combine(runs []Run) (median, band Run) {
	if len(runs) == 1 && len(runs[0]) <= 10*gridPoints {
		return runs[0], nil
	}
	from, to := runs[0][0].X, runs[0][0].X
	for _, run := range runs {
		from, to = max(from, run[0].X), max(to, run[len(run)-1].X)
	}
	var top Run
	for i := range gridPoints {
		t := float64(i) / (gridPoints - 1)
		x := from + t*(to-from)
		if p.LogX {
			x = from * math.Pow(to/from, t)
		}
		var values []float64
		for _, run := range runs {
			values = append(values, p.interpolate(run, x))
		}
		median = append(median, Point{X: x, Y: Median(values)})
		band, top = append(band, Point{X: x, Y: slices.Min(values)}), append(top, Point{X: x, Y: slices.Max(values)})
	}
	slices.Reverse(top)
	return median, append(band, top...)
}

func (p Panel) interpolate(run Run, x float64) float64 {
	i := sort.Search(len(run), func(i int) bool { return run[i].X > x })
	if i == 0 || i == len(run) {
		return run[max(0, i-1)].Y
	}
	a, b := run[i-1], run[i]
	t := (x - a.X) / (b.X - a.X)
	if p.LogY {
		return a.Y * math.Pow(b.Y/a.Y, t)
	}
	return a.Y + t*(b.Y-a.Y)
}

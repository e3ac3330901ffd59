// Package chart draws grids of line plots as PNG files.
package chart

import (
	"image/color"
	"io"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"

	"github.com/curvopt/curvopt/internal/atomicfile"
)

// Panel is one plot. The series of one name have one colour in all of a chart's panels.
type Panel struct {
	Title, X, Y string
	LogX, LogY  bool
	Series      []Series
}

// The palette is Okabe and Ito's, which survives colour blindness.
var palette = []color.NRGBA{{0, 114, 178, 255}, {213, 94, 0, 255}, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}, {0, 0, 0, 255}}

const (
	panelWidth, panelHeight = 4 * vg.Inch, 2.9 * vg.Inch
	legendRow, margin       = 0.25 * vg.Inch, 0.12 * vg.Inch
)

// styles gives each name a line, in the order in which they are met.
type styles struct {
	names []string
	lines map[string]draw.LineStyle
}

func (s *styles) of(name string) draw.LineStyle {
	if _, known := s.lines[name]; !known {
		i := len(s.names)
		s.names = append(s.names, name)
		s.lines[name] = draw.LineStyle{Color: palette[i%len(palette)], Width: 1.5, Dashes: [][]vg.Length{nil, {6, 3}, {2, 2}, {8, 2, 2, 2}}[i/len(palette)%4]}
	}
	return s.lines[name]
}

// Save draws rows of panels, all of one length, below a legend.
func Save(path string, rows ...[]Panel) error {
	s := &styles{lines: map[string]draw.LineStyle{}}
	plots := make([][]*plot.Plot, len(rows))
	for i, row := range rows {
		for _, panel := range row {
			plots[i] = append(plots[i], panel.plot(s))
		}
	}
	width := max(1.6, vg.Length(len(rows[0]))) * panelWidth
	label, legendWidth := text.Style{Color: color.Black, Font: sans(11), YAlign: text.YCenter, Handler: plot.DefaultTextHandler}, vg.Inch
	for _, name := range s.names {
		legendWidth = max(legendWidth, label.Width(name)+40)
	}
	across := max(1, int((width-4*margin)/legendWidth))
	legend := legendRow * vg.Length((len(s.names)+across-1)/across)
	image := vgimg.NewWith(vgimg.UseWH(width, vg.Length(len(rows))*panelHeight+legend), vgimg.UseDPI(100))
	canvas := draw.New(image)
	for i, name := range s.names {
		x, y := 4*margin+vg.Length(i%across)*legendWidth, canvas.Max.Y-(vg.Length(i/across)+0.7)*legendRow
		canvas.StrokeLine2(s.of(name), x, y, x+18, y)
		canvas.FillText(label, vg.Point{X: x + 22, Y: y}, name)
	}
	tiles := draw.Tiles{Rows: len(rows), Cols: len(rows[0]), PadX: 2 * margin, PadY: margin, PadTop: legend + margin, PadBottom: margin, PadLeft: margin, PadRight: 2 * margin}
	for i, row := range plot.Align(plots, tiles, canvas) {
		for j, tile := range row {
			plots[i][j].Draw(tile)
		}
	}
	return atomicfile.Write(path, func(w io.Writer) error {
		_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(w)
		return err
	})
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: plot.DefaultFont.Typeface, Variant: "Sans", Size: size}
}

func (p Panel) plot(s *styles) *plot.Plot {
	out, grid := plot.New(), plotter.NewGrid()
	grid.Horizontal.Color, grid.Vertical.Color = color.Gray{230}, color.Gray{230}
	out.Add(grid)
	// Beside a logarithmic axis, gonum leaves a wide gap for a label, so it goes on top.
	out.Title.Text, out.Title.TextStyle.Font = strings.TrimPrefix(p.Title+": "+p.Y, ": "), sans(11)
	for _, series := range p.Series {
		style, runs := s.of(series.Name), p.drawable(series.Runs)
		if len(runs) == 0 {
			continue
		}
		faint := style.Color.(color.NRGBA)
		faint.A = 50
		median, band := p.combine(runs)
		if band != nil {
			out.Add(&plotter.Polygon{XYs: []plotter.XYs{band}, Color: faint})
		}
		line := &plotter.Line{XYs: median, LineStyle: style}
		if series.Filled {
			line.FillColor = faint
		}
		out.Add(line)
		if median[0] == median[len(median)-1] {
			out.Add(&plotter.Scatter{XYs: median[:1], GlyphStyle: draw.GlyphStyle{Color: style.Color, Radius: 2.5, Shape: draw.CircleGlyph{}}})
		}
	}
	finish(&out.X, p.X, p.LogX)
	finish(&out.Y, "", p.LogY)
	return out
}

// finish gives an axis its label, its scale, and a range even if it has no data.
func finish(a *plot.Axis, label string, log bool) {
	a.Label.Text, a.Label.TextStyle.Font, a.Tick.Label.Font = label, sans(10), sans(9)
	if a.Min > a.Max {
		a.Min, a.Max = 1, 1
	}
	if size := math.Abs(a.Max); size < 1e-200 && a.Max-a.Min < 1e-200 {
		a.Min, a.Max = -1, 1
	} else if a.Max-a.Min <= 1e-9*size {
		a.Min, a.Max = a.Min-size/10, a.Max+size/10
	}
	a.Tick.Marker = plot.TickerFunc(plainTicks)
	if log {
		a.Scale, a.Tick.Marker = plot.LogScale{}, plot.TickerFunc(logTicks)
	}
}

func tick(v float64) plot.Tick { return plot.Tick{Value: v, Label: strconv.FormatFloat(v, 'g', 6, 64)} }

// plainTicks labels up to seven multiples of a round step.
func plainTicks(from, to float64) (ticks []plot.Tick) {
	step := math.Pow10(int(math.Floor(math.Log10((to - from) / 7))))
	for _, factor := range []float64{2, 2.5, 2} {
		if (to-from)/step > 6.5 {
			step *= factor
		}
	}
	for k := math.Ceil(from / step); k*step <= to; k++ {
		ticks = append(ticks, tick(k*step+0))
	}
	return ticks
}

// logTicks labels up to about seven round values, however wide or narrow the range is.
func logTicks(from, to float64) (ticks []plot.Tick) {
	decades, factors := math.Log10(to/from), []float64{1}
	if decades < 0.8 {
		return plainTicks(from, to)
	} else if decades < 2.5 {
		factors = []float64{1, 2, 5}
	}
	for power := int(math.Floor(math.Log10(from))); math.Pow10(power) <= to; power++ {
		for _, factor := range factors {
			if v := factor * math.Pow10(power); v >= from && v <= to && power%(1+int(decades)/7) == 0 {
				ticks = append(ticks, tick(v))
			}
		}
	}
	return ticks
}

package report

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/curvopt/curvopt/internal/chart"
)

// Runs is those of one optimizer, with different seeds.
type Runs struct {
	Name     string
	Planned  int
	Folders  []string   // of the runs that began
	Finished []*Summary // those that ended without an error
}

// figure is a column of the table.
type figure struct {
	name, format string
	ranged       bool // its range is printed too
	of           func(*Summary) float64
}

// figuresOf returns the columns, with a regression's scores in place of a classifier's.
func figuresOf(optimizers []Runs) []figure {
	scores := []figure{{"test_accuracy", "%.4f", true, func(s *Summary) float64 { return OrNaN(s.TestAccuracy) }}}
	for _, runs := range optimizers {
		if slices.ContainsFunc(runs.Finished, func(s *Summary) bool { return s.TestRMSE != nil }) {
			scores = []figure{
				{"test_rmse", "%.4g", true, func(s *Summary) float64 { return OrNaN(s.TestRMSE) }},
				{"test_r2", "%.4f", false, func(s *Summary) float64 { return OrNaN(s.TestR2) }},
			}
		}
	}
	return slices.Concat([]figure{{"train_loss", "%.4g", true, func(s *Summary) float64 { return OrNaN(s.TrainLoss) }}}, scores, []figure{
		{"seconds", "%.2f", false, func(s *Summary) float64 { return s.Seconds }},
		{"steps", "%.0f", false, func(s *Summary) float64 { return float64(s.Steps) }},
		{"propagations", "%.3g", false, func(s *Summary) float64 { return float64(s.Propagations) }},
	})
}

// Tabulate prints each figure's median and range over the seeds, and writes them to a file.
func Tabulate(optimizers []Runs, path string, stdout io.Writer) error {
	table, figures := tabwriter.NewWriter(stdout, 0, 0, 2, ' ', 0), figuresOf(optimizers)
	title, header := "\noptimizer\truns", []string{"optimizer", "runs"}
	for _, f := range figures {
		title += "\t" + strings.ReplaceAll(f.name, "_", " ")
		header = append(header, f.name, f.name+"_min", f.name+"_max")
	}
	Say(table, "%s", title)
	sheet := [][]string{header}
	for _, runs := range optimizers {
		line, row := runs.describe(figures)
		Say(table, "%s", line)
		sheet = append(sheet, row)
	}
	_ = table.Flush() // as with Say
	return WriteSheet(path, sheet)
}

// describe returns the printed line and the file's row.
func (r Runs) describe(figures []figure) (line string, row []string) {
	line = fmt.Sprintf("%s\t%d of %d", r.Name, len(r.Finished), r.Planned)
	row = []string{TextCell(r.Name), strconv.Itoa(len(r.Finished))}
	for _, f := range figures {
		var values []float64
		for _, s := range r.Finished {
			values = append(values, f.of(s))
		}
		median := chart.Median(values)
		if math.IsNaN(median) {
			line += "\t-"
			row = append(row, "", "", "")
			continue
		}
		line += "\t" + fmt.Sprintf(f.format, median)
		row = append(row, Cell(median), Cell(slices.Min(values)), Cell(slices.Max(values)))
		if f.ranged && len(values) > 1 {
			line += fmt.Sprintf(" ("+f.format+" to "+f.format+")", slices.Min(values), slices.Max(values))
		}
	}
	return line, row
}

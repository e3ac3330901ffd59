package report

import (
	"path/filepath"
	"slices"

	"github.com/curvopt/curvopt/internal/chart"
	"github.com/curvopt/curvopt/internal/numeric"
)

// DrawCurves plots each figure that the runs have, against time and against propagations.
func DrawCurves(path string, optimizers []Runs) error {
	var rows [2][]chart.Panel
	for _, figure := range []struct {
		file, column, label string
		log                 bool
	}{
		{scoresFile, "train_loss", "training loss", true},
		{MetricsFile, "grad_norm", "gradient norm of the batch", true},
		{scoresFile, "test_accuracy", "test accuracy", false},
		{scoresFile, "test_rmse", "test RMSE", true},
	} {
		panels := [2]chart.Panel{{X: "seconds"}, {X: "propagations"}}
		var all []float64
		for _, c := range optimizers {
			series := [2]chart.Series{{Name: c.Name}, {Name: c.Name}}
			for _, folder := range c.Folders {
				columns, err := readColumns(filepath.Join(folder, figure.file))
				if err != nil {
					return err
				}
				all = append(all, columns[figure.column]...)
				for i, panel := range panels {
					var run chart.Run
					for k, y := range columns[figure.column] {
						run = append(run, chart.Point{X: columns[panel.X][k], Y: y})
					}
					series[i].Runs = append(series[i].Runs, run)
				}
			}
			panels[0].Series, panels[1].Series = append(panels[0].Series, series[0]), append(panels[1].Series, series[1])
		}
		all = slices.DeleteFunc(all, func(v float64) bool { return !numeric.Finite(v) })
		if len(all) == 0 && rows[0] != nil {
			continue
		}
		for i, panel := range panels {
			panel.Y, panel.LogX, panel.LogY = figure.label, true, figure.log && len(all) > 0 && slices.Min(all) >= 0 && slices.Max(all) > 0
			rows[i] = append(rows[i], panel)
		}
	}
	return chart.Save(path, rows[:]...)
}

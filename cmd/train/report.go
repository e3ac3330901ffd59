package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"github.com/curvopt/curvopt/internal/atomicfile"
	"github.com/curvopt/curvopt/internal/dirlock"
)

const summaryFile, metricsFile, scoresFile, curvesFile = "summary.json", "metrics.csv", "scores.csv", "curves.png"

var (
	runFiles = []string{summaryFile, metricsFile, checkpointFile, scoresFile, curvesFile, tableFile}

	metricsHeader = []string{
		"step", "epoch", "rows", "seconds", "propagations", "loss", "new_loss",
		"grad_norm", "step_norm", "ratio", "control", "products", "outcome",
	}
	scoresHeader = []string{"step", "seconds", "propagations", "train_loss", "test_accuracy"}
)

// report writes a run's files. A nil report writes nothing.
type report struct {
	dir             string
	lock            io.Closer
	metrics, scores *stepLog
}

// checkOut refuses a folder that holds another run.
func checkOut(dir string) error {
	for _, name := range runFiles {
		if _, err := os.Stat(filepath.Join(dir, name)); dir != "" && err == nil {
			return fmt.Errorf("%s already holds a run's %s: choose another --out, or go on with --resume", dir, name)
		}
	}
	return nil
}

// openReport takes over a folder, for a run that has taken some steps. In a new one the
// checkpoint comes first, so that whatever a killed run leaves can be resumed.
func openReport(dir string, saved *savedRun, step int, save func(dir string) error) (r *report, err error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, fmt.Errorf("--out: %w", err)
	}
	lock, err := dirlock.Lock(dir)
	if err != nil {
		return nil, err
	}
	r = &report{dir: dir, lock: lock}
	if !saved.isIn(dir) {
		err = checkOut(dir)
		if err == nil {
			err = save(dir)
		}
	}
	for _, name := range runFiles {
		atomicfile.Sweep(filepath.Join(dir, name))
	}
	from := dir
	if saved != nil {
		from = saved.folder()
	}
	if err == nil {
		r.metrics, err = openStepLog(dir, from, metricsFile, metricsHeader, step)
	}
	if err == nil {
		r.scores, err = openStepLog(dir, from, scoresFile, scoresHeader, step)
	}
	if err != nil {
		return nil, errors.Join(err, r.metrics.close(), lock.Close())
	}
	return r, nil
}

func (r *report) add(s record) error {
	if r == nil {
		return nil
	}
	row := []string{strconv.Itoa(s.epoch), strconv.Itoa(s.rows), cell(s.elapsed.Seconds()), strconv.FormatInt(s.Propagations, 10)}
	for _, v := range []float64{s.Loss, s.NewLoss, s.GradNorm, s.StepNorm, s.Ratio, s.Control} {
		row = append(row, cell(v))
	}
	return r.metrics.add(s.Step, append(row, strconv.Itoa(s.Products), string(s.Outcome))...)
}

func (r *report) addScore(step int, seconds float64, propagations int64, loss, accuracy *float64) error {
	if r == nil || step <= r.scores.last {
		return nil
	}
	return r.scores.add(step, cell(seconds), strconv.FormatInt(propagations, 10), cell(orNaN(loss)), cell(orNaN(accuracy)))
}

func orNaN(v *float64) float64 {
	if v == nil {
		return math.NaN()
	}
	return *v
}

func (r *report) finish(s summary) error {
	if r == nil {
		return nil
	}
	err := errors.Join(r.addScore(s.Steps, s.Seconds, s.Propagations, s.TrainLoss, s.TestAccuracy), r.metrics.close(), r.scores.close(),
		writeJSON(filepath.Join(r.dir, summaryFile), s))
	if err == nil {
		err = drawCurves(filepath.Join(r.dir, curvesFile), []contender{{name: s.Optimizer, folders: []string{r.dir}}})
	}
	return errors.Join(err, r.lock.Close())
}

func writeJSON(path string, v any) error {
	return atomicfile.Write(path, func(w io.Writer) error {
		e := json.NewEncoder(w)
		e.SetIndent("", "  ")
		return e.Encode(v)
	})
}

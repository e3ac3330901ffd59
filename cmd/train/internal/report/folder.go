// Package report is all that train prints and writes: its progress, a run's folder, and the
// tables and plots of the other commands.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/curvopt/curvopt/internal/atomicfile"
)

// The files of a run's folder, and the table of train compare.
const (
	CheckpointFile = "checkpoint.safetensors"
	SummaryFile    = "summary.json"
	MetricsFile    = "metrics.csv"
	scoresFile     = "scores.csv"
	CurvesFile     = "curves.png"
	TableFile      = "compare.csv"
)

var (
	runFiles = []string{SummaryFile, MetricsFile, CheckpointFile, scoresFile, CurvesFile, TableFile}

	MetricsHeader = []string{
		"step", "epoch", "rows", "seconds", "propagations", "loss", "new_loss",
		"grad_norm", "step_norm", "ratio", "control", "products", "outcome",
	}
	scoresHeader = []string{"step", "seconds", "propagations", "train_loss", "test_accuracy"}
	// A regression's scores have these too.
	errorsHeader = []string{"test_rmse", "test_r2"}
)

// Folder writes a run's files. A nil one writes nothing.
type Folder struct {
	Dir             string
	lock            io.Closer
	metrics, scores *stepLog
	regression      bool
}

// CheckOut refuses a folder that holds another run, or any of the files that this one will export.
func CheckOut(dir string, exported ...string) error {
	for _, name := range runFiles {
		if _, err := os.Stat(filepath.Join(dir, name)); dir != "" && err == nil {
			return fmt.Errorf("%s already holds a run's %s: choose another --out, or go on with --resume", dir, name)
		}
	}
	for _, name := range exported {
		if _, err := os.Lstat(filepath.Join(dir, name)); dir != "" && err == nil {
			return fmt.Errorf("%s already holds a %s, which the run would replace: choose another --out", dir, name)
		}
	}
	return nil
}

// History is the steps that a run has already taken.
type History struct {
	Folder string // that holds their logs
	Step   int    // the last of them, or 0
	Here   bool   // their checkpoint is the one in the folder that is being opened
	// Regression says which scores they have.
	Regression bool
	// Exported is the files of its model that the run writes when it ends.
	Exported []string
}

// Open takes over a folder, and copies the run's history to it. In a new one the
// checkpoint comes first, so that whatever a killed run leaves can be resumed. An old one loses its
// summary, which would say that a killed run had finished, and its exported model, which would fall behind.
func Open(dir string, past History, save func(dir string) error) (r *Folder, err error) {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return nil, fmt.Errorf("--out: %w", err)
	}
	lock, err := lockFolder(dir)
	if err != nil {
		return nil, err
	}
	r = &Folder{Dir: dir, lock: lock, regression: past.Regression}
	if !past.Here {
		err = CheckOut(dir, past.Exported...)
		if err == nil {
			err = save(dir)
		}
	} else {
		err = removeAny(dir, append([]string{SummaryFile}, past.Exported...))
	}
	for _, name := range slices.Concat(runFiles, past.Exported) {
		atomicfile.Sweep(filepath.Join(dir, name))
	}
	if err == nil {
		r.metrics, err = openStepLog(dir, past, MetricsFile, MetricsHeader)
	}
	if err == nil {
		header := scoresHeader
		if past.Regression {
			header = slices.Concat(header, errorsHeader)
		}
		r.scores, err = openStepLog(dir, past, scoresFile, header)
	}
	if err != nil {
		return nil, errors.Join(err, r.metrics.close(), lock.Close())
	}
	return r, nil
}

// removeAny removes those of the files that are there.
func removeAny(dir string, names []string) error {
	for _, name := range names {
		if err := os.Remove(filepath.Join(dir, name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// Add logs a step.
func (r *Folder) Add(s Record) error {
	if r == nil {
		return nil
	}
	row := []string{strconv.Itoa(s.Epoch), strconv.Itoa(s.Rows), Cell(s.Elapsed.Seconds()), strconv.FormatInt(s.Propagations, 10)}
	for _, v := range []float64{s.Loss, s.NewLoss, s.GradNorm, s.StepNorm, s.Ratio, s.Control} {
		row = append(row, Cell(v))
	}
	return r.metrics.add(s.Step, append(row, strconv.Itoa(s.Products), string(s.Outcome))...)
}

// AddScore logs the scores after a step, unless it has them. The loss may be nil.
func (r *Folder) AddScore(step int, seconds float64, propagations int64, loss *float64, s Scores) error {
	if r == nil || step <= r.scores.last {
		return nil
	}
	row := []string{Cell(seconds), strconv.FormatInt(propagations, 10), Cell(OrNaN(loss)), Cell(OrNaN(s.TestAccuracy))}
	if r.regression {
		row = append(row, Cell(OrNaN(s.TestRMSE)), Cell(OrNaN(s.TestR2)))
	}
	return r.scores.add(step, row...)
}

// OrNaN returns a figure that may be missing.
func OrNaN(v *float64) float64 {
	if v == nil {
		return math.NaN()
	}
	return *v
}

// Finish writes the summary and the curves, and lets go of the folder.
func (r *Folder) Finish(s Summary) error {
	if r == nil {
		return nil
	}
	err := errors.Join(r.AddScore(s.Steps, s.Seconds, s.Propagations, s.TrainLoss, s.Scores), r.metrics.close(), r.scores.close(),
		writeJSON(filepath.Join(r.Dir, SummaryFile), s))
	if err == nil {
		err = DrawCurves(filepath.Join(r.Dir, CurvesFile), []Runs{{Name: s.Optimizer, Folders: []string{r.Dir}}})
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

// Say prints a line for a person. Losing it is no reason to stop training.
func Say(w io.Writer, format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) }

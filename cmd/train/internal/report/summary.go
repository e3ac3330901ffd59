package report

import (
	"fmt"
	"io"
	"strings"

	"github.com/curvopt/curvopt/optim"
)

// Summary is summary.json.
type Summary struct {
	Optimizer string  `json:"optimizer"`
	Model     string  `json:"model"`
	Dataset   string  `json:"dataset"`
	DType     string  `json:"dtype"`
	Device    string  `json:"device"`
	Seed      uint64  `json:"seed"`
	TrainRows int     `json:"train_rows"`
	Batch     int     `json:"batch"`
	Ranks     int     `json:"ranks,omitempty"`
	Penalty   float64 `json:"penalty,omitempty"`
	Weights   string  `json:"weights,omitempty"` // that the run began with
	Size      int     `json:"size,omitempty"`    // of the resized images

	Parameters   int      `json:"parameters"`
	Steps        int      `json:"steps"`
	Seconds      float64  `json:"seconds"`
	Propagations int64    `json:"propagations"`
	Traffic      int64    `json:"traffic_bytes,omitempty"` // that one rank gave to be summed
	TrainLoss    *float64 `json:"train_loss"`              // null if it is not finite
	ConstantLoss *float64 `json:"constant_loss,omitempty"` // the least that a constant prediction has on those rows
	Scores
	Warnings []string   `json:"warnings,omitempty"`
	Stop     optim.Stop `json:"stop"`
	Error    string     `json:"error,omitempty"`
}

// Print writes the last lines of a run.
func (s Summary) Print(w io.Writer) {
	Say(w, "stopped (%s) after %d steps and %.2f s of training", s.Stop, s.Steps, s.Seconds)
	if s.TrainLoss != nil {
		Say(w, "train loss %.4g", *s.TrainLoss)
	}
	s.Scores.Print(w, "test ")
	s.PrintCautions(w)
	for _, warning := range s.Warnings {
		Say(w, "warning: %s", warning)
	}
}

// Scores is a classifier's first figure, or a regression's others.
type Scores struct {
	TestAccuracy *float64 `json:"test_accuracy,omitempty"`
	TestRMSE     *float64 `json:"test_rmse,omitempty"` // in the target's units
	TestR2       *float64 `json:"test_r2,omitempty"`

	// Commonest is the class that most of the rows have, and CommonestAccuracy their share.
	Commonest         string   `json:"commonest_class,omitempty"`
	CommonestAccuracy *float64 `json:"commonest_class_accuracy,omitempty"`
	// NeverPredicted is the classes that some rows have, and none is given.
	NeverPredicted []string `json:"never_predicted,omitempty"`
}

// PrintCautions writes what an accuracy should be set against.
func (s Scores) PrintCautions(w io.Writer) {
	const most = 12
	if s.CommonestAccuracy != nil {
		Say(w, "always predicting the commonest class, %.40q, would score %.2f%%", s.Commonest, 100**s.CommonestAccuracy)
	}
	var names []string
	for _, name := range s.NeverPredicted[:min(most, len(s.NeverPredicted))] {
		names = append(names, fmt.Sprintf("%.40q", name))
	}
	if more := len(s.NeverPredicted) - most; more > 0 {
		names[most-1] += fmt.Sprintf(" and %d more", more)
	}
	if names != nil {
		Say(w, "warning: classes that are never predicted: %s", strings.Join(names, ", "))
	}
}

// Print writes a line for each, after a prefix that names the rows.
func (s Scores) Print(w io.Writer, prefix string) {
	if s.TestAccuracy != nil {
		Say(w, "%saccuracy %.2f%%", prefix, 100**s.TestAccuracy)
	}
	if s.TestRMSE != nil {
		Say(w, "%sRMSE %.5g", prefix, *s.TestRMSE)
	}
	if s.TestR2 != nil {
		Say(w, "%sR² %.4f", prefix, *s.TestR2)
	}
}

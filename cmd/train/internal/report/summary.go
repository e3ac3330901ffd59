package report

import (
	"io"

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

	Parameters   int      `json:"parameters"`
	Steps        int      `json:"steps"`
	Seconds      float64  `json:"seconds"`
	Propagations int64    `json:"propagations"`
	Traffic      int64    `json:"traffic_bytes,omitempty"` // that one rank gave to be summed
	TrainLoss    *float64 `json:"train_loss"`              // null if it is not finite
	Scores
	Stop  optim.Stop `json:"stop"`
	Error string     `json:"error,omitempty"`
}

// Print writes the last lines of a run.
func (s Summary) Print(w io.Writer) {
	Say(w, "stopped (%s) after %d steps and %.2f s of training", s.Stop, s.Steps, s.Seconds)
	if s.TrainLoss != nil {
		Say(w, "train loss %.4g", *s.TrainLoss)
	}
	s.Scores.Print(w, "test ")
}

// Scores is a classifier's first figure, or a regression's others.
type Scores struct {
	TestAccuracy *float64 `json:"test_accuracy,omitempty"`
	TestRMSE     *float64 `json:"test_rmse,omitempty"` // in the target's units
	TestR2       *float64 `json:"test_r2,omitempty"`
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

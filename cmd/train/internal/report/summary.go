package report

import (
	"io"

	"github.com/curvopt/curvopt/optim"
)

// Summary is summary.json.
type Summary struct {
	Optimizer string `json:"optimizer"`
	Model     string `json:"model"`
	Dataset   string `json:"dataset"`
	DType     string `json:"dtype"`
	Device    string `json:"device"`
	Seed      uint64 `json:"seed"`
	TrainRows int    `json:"train_rows"`
	Batch     int    `json:"batch"`
	Ranks     int    `json:"ranks,omitempty"`

	Parameters   int        `json:"parameters"`
	Steps        int        `json:"steps"`
	Seconds      float64    `json:"seconds"`
	Propagations int64      `json:"propagations"`
	Traffic      int64      `json:"traffic_bytes,omitempty"` // that one rank gave to be summed
	TrainLoss    *float64   `json:"train_loss"`              // null if it is not finite
	TestAccuracy *float64   `json:"test_accuracy,omitempty"`
	Stop         optim.Stop `json:"stop"`
	Error        string     `json:"error,omitempty"`
}

// Print writes the last lines of a run.
func (s Summary) Print(w io.Writer) {
	Say(w, "stopped (%s) after %d steps and %.2f s of training", s.Stop, s.Steps, s.Seconds)
	if s.TrainLoss != nil {
		Say(w, "train loss %.4g", *s.TrainLoss)
	}
	if s.TestAccuracy != nil {
		Say(w, "test accuracy %.2f%%", 100**s.TestAccuracy)
	}
}

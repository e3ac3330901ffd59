package main

import (
	"errors"
	"io"
	"math"

	"github.com/curvopt/curvopt/internal/numeric"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// summary is summary.json.
type summary struct {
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

func (l *loop) summarize(stop optim.Stop, failure error) (summary, error) {
	o, device, stats := l.options, l.task.device, l.solver.Stats()
	s := summary{
		Optimizer: o.optimizer, Model: o.model, Dataset: o.dataset, DType: o.dtype, Device: device.Name(),
		Seed: o.seed, TrainRows: l.batches.rows, Batch: l.batches.size, Parameters: l.task.parameters(),
		Steps: stats.Step, Seconds: l.Elapsed.Seconds(), Propagations: stats.Propagations, Stop: stop,
	}
	if o.kind() == models.Function {
		s.Dataset, s.TrainRows, s.Batch = "", 0, 0
	}
	if world := l.task.team.world; world != nil {
		s.Ranks, s.Traffic = world.Size(), world.Bytes()
	}
	loss, err := math.NaN(), error(nil)
	if failure == nil || s.Ranks <= 1 { // after a failure, other ranks may not be here to help
		loss, err = l.task.loss(l.task.train)
	}
	switch {
	case failure != nil && errors.Is(failure, device.Err()):
		err = nil // it would only repeat the failure
	case err != nil:
	case numeric.Finite(loss):
		s.TrainLoss = &loss
		s.TestAccuracy, err = l.task.accuracy(l.task.test)
	case failure == nil:
		err = errors.New("training diverged: the loss at the final weights is not finite")
	}
	if all := errors.Join(failure, err); all != nil {
		s.Stop, s.Error = optim.StopError, all.Error()
	}
	return s, err
}

func (s summary) print(w io.Writer) {
	say(w, "stopped (%s) after %d steps and %.2f s of training", s.Stop, s.Steps, s.Seconds)
	if s.TrainLoss != nil {
		say(w, "train loss %.4g", *s.TrainLoss)
	}
	if s.TestAccuracy != nil {
		say(w, "test accuracy %.2f%%", 100**s.TestAccuracy)
	}
}

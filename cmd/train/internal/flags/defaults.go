package flags

import (
	"cmp"
	"flag"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/curvopt/curvopt/cmd/train/internal/pretrained"
	"github.com/curvopt/curvopt/models"
)

// The defaults that --help shows.
const (
	DefaultOptimizer = "guided"
	// A run with no limit has the first, or the second if it has no data.
	DefaultEpochs, DefaultSteps = 40, 1000
	// Methods that trust one batch's model need more rows than those that average.
	SmallBatch, LargeBatch = 256, 1000
	// PenalisedSteps is the least that a default run on a table takes. Fewer stop short of the penalised minimum.
	PenalisedSteps = 240
	DefaultHoldOut = 0.2
	// resnet has its own. They were chosen on a tenth of CIFAR-10's training images.
	ResnetEpochs, ResnetBatch, ResnetWeightDecay = 6, 128, 0.2
	// resnet18's suit a brief fine-tuning on a CPU.
	Resnet18Epochs, Resnet18Batch, Resnet18Size = 2, 64, 64
)

// choose gives a flag a value, unless it has one.
func (o *Options) choose(f *flag.FlagSet, name string, value any) {
	if !o.Settings.Has(name) {
		o.Settings[name] = fmt.Sprint(value)
		_ = f.Set(name, o.Settings[name]) // a default is valid
	}
}

func (o *Options) chooseDefaults(f *flag.FlagSet) {
	if o.Dataset == "movielens" {
		o.choose(f, "model", "mf-masked")
	}
	if o.Dataset == "csv" && o.Data.TestPath == "" {
		o.choose(f, "holdout", DefaultHoldOut)
	}
	if o.Model == "resnet" {
		o.chooseForResnet(f)
	}
	if o.Model == pretrained.Model {
		o.chooseForResnet18(f)
	}
	if slices.Contains(OptimizersWith("WithDecay"), o.Optimizer) {
		o.usualBatch = !o.Settings.Has("batch")
		o.choose(f, "batch", SmallBatch)
	}
	switch {
	case o.Settings.Has(LimitFlags...):
	case o.Kind() == models.Function:
		o.choose(f, "steps", DefaultSteps)
	default:
		o.choose(f, "epochs", DefaultEpochs)
		o.unlimited = true
	}
}

func (o *Options) chooseForResnet(f *flag.FlagSet) {
	if !o.Settings.Has(LimitFlags...) {
		o.choose(f, "epochs", ResnetEpochs)
	}
	if o.Optimizer == DefaultOptimizer {
		o.choose(f, "weight-decay", ResnetWeightDecay)
	}
	o.choose(f, "batch", ResnetBatch)
}

func (o *Options) chooseForResnet18(f *flag.FlagSet) {
	if !o.Settings.Has(LimitFlags...) {
		o.choose(f, "epochs", Resnet18Epochs)
	}
	o.choose(f, "batch", Resnet18Batch)
	o.choose(f, "size", Resnet18Size)
}

// pin records the defaults that matter, and makes paths absolute, so that the run can resume in
// a later release and from another folder.
func (o *Options) pin(f *flag.FlagSet) {
	for _, name := range []string{"model", "optimizer", "batch", "seed", "dtype"} {
		o.choose(f, name, f.Lookup(name).Value)
	}
	if o.Kind() != models.Function {
		o.choose(f, "dataset", o.Dataset)
	}
	for _, name := range []string{"data", "test-data", "weights"} {
		if path, err := filepath.Abs(o.Settings[name]); o.Settings[name] != "" && err == nil {
			o.Settings[name] = path
		}
	}
}

// WantsPenalty reports whether the run is to choose its own penalty: it is the default training of a
// table, nothing says how closely to fit it, and it is not too brief to learn the noise.
func (o *Options) WantsPenalty() bool {
	return o.Dataset == "csv" && (o.Model == "mlp" || o.Model == "linear") && o.Optimizer == DefaultOptimizer &&
		!o.Settings.Has("penalty", "weight-decay", "steps", "time-limit", "target-loss") && o.Limits.Epochs >= DefaultEpochs/4
}

// PenalisedEpochs returns the length of a default run on a table of so many rows.
func PenalisedEpochs(rows, batch int) int {
	steps := (rows-1)/cmp.Or(batch, rows) + 1
	return max(DefaultEpochs, (PenalisedSteps+steps-1)/steps)
}

// PenalisedBatch returns the batch of a default run of mlp on a table of so many rows. An epoch has at least two, since on one
// the run would end with a proof of its minimum, which can take far longer than all its steps.
func PenalisedBatch(rows int) int {
	if rows > SmallBatch {
		return SmallBatch
	}
	return (rows + 1) / 2
}

// SetPenalty records the choice for so many training rows, so that a resumed run has it too.
func (o *Options) SetPenalty(penalty float64, rows int) {
	o.Penalty, o.Settings["penalty"] = penalty, fmt.Sprint(penalty)
	if o.usualBatch && o.Model == "mlp" && penalty > 0 && rows <= o.Batch {
		o.Batch = PenalisedBatch(rows)
		o.Settings["batch"] = fmt.Sprint(o.Batch)
	}
	if o.unlimited && penalty > 0 {
		o.Limits.Epochs = PenalisedEpochs(rows, o.Batch)
		o.Settings["epochs"] = fmt.Sprint(o.Limits.Epochs)
	}
}

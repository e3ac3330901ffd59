// Package flags reads train's command line, fills in its defaults and checks it.
package flags

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// Options is the command line.
type Options struct {
	Settings Settings // that the rest follow from, with the defaults that matter

	Model, Activation string
	Hidden            []int
	Dim               int
	Penalty           float64
	ChoosePenalty     bool // from the training rows; only a new run of train sets this

	Weights       string                // to start from; "" if a checkpoint has them
	Size          int                   // that resnet18 resizes images to
	Normalisation *models.Normalisation // that resnet18 expects; the task or a checkpoint sets this

	Dataset, header string
	Data            datasets.Options
	TrainSize       int
	MostRows        int // of those, for spectrum; 0 for all
	Augment         bool

	Optimizer             string
	OnlyLooks             bool // no optimizer is made, as in eval and spectrum
	Batch, Chunk          int
	LR, Lipschitz         float64
	Sigma, WeightDecay    float64
	Beta2                 float64
	WarmUp                int
	Clip, ClipNorm        float64
	Decay, GaussNewton    bool
	Subspace, Subproblem  string
	Seed                  uint64
	Limits                limits
	unlimited, usualBatch bool // the user gave no limit, and no batch

	DType, Device string
	TF32          bool
	Threads       int
	Distributed   bool
	Out           string
	SaveEvery     time.Duration
}

// limits is when to stop. Zero, or -Inf for the loss, is no limit.
type limits struct {
	Steps, Epochs int
	Time          time.Duration
	Loss          float64
}

// LimitFlags is the flags that set Limits.
var LimitFlags = []string{"steps", "epochs", "time-limit", "target-loss"}

// DeviceNames is the values of --device.
var DeviceNames = []string{"cpu", "cuda", "auto"}

// DTypes is the values of --dtype.
var DTypes = map[string]tensor.Dtype{"float32": tensor.Float32, "float64": tensor.Float64}

func (o *Options) flags() *flag.FlagSet {
	f := flag.NewFlagSet("train", flag.ContinueOnError)
	f.StringVar(&o.Model, "model", "mlp", "")
	f.Func("hidden", "", func(s string) (err error) { o.Hidden, err = parseWidths(s); return err })
	f.StringVar(&o.Activation, "activation", "", "")
	f.StringVar(&o.Weights, "weights", "", "")
	f.IntVar(&o.Size, "size", 0, "")
	f.IntVar(&o.Dim, "dim", 0, "")
	f.Float64Var(&o.Penalty, "penalty", 0, "")
	f.StringVar(&o.Dataset, "dataset", "mnist-sample", "")
	f.StringVar(&o.Data.Path, "data", "", "")
	f.StringVar(&o.Data.TestPath, "test-data", "", "")
	f.Float64Var(&o.Data.HoldOut, "holdout", 0, "")
	f.StringVar(&o.Data.Label, "label", "", "")
	f.StringVar(&o.Data.Ignore, "ignore", "", "")
	f.StringVar(&o.Data.Keep, "keep", "", "")
	f.StringVar((*string)(&o.Data.Task), "task", "", "")
	f.StringVar(&o.header, "header", "", "")
	f.StringVar((*string)(&o.Data.Decimal), "decimal", "", "")
	f.StringVar((*string)(&o.Data.Dates), "dates", "", "")
	f.StringVar(&o.Data.Mirror, "mirror", "", "")
	f.IntVar(&o.TrainSize, "train-size", 0, "")
	f.BoolVar(&o.Augment, "augment", false, "")
	f.StringVar(&o.Optimizer, "optimizer", DefaultOptimizer, "")
	f.IntVar(&o.Batch, "batch", LargeBatch, "")
	f.IntVar(&o.Chunk, "chunk", 0, "")
	f.Float64Var(&o.LR, "lr", 0, "")
	f.Float64Var(&o.Beta2, "beta2", 0.999, "")
	f.IntVar(&o.WarmUp, "warm-up", 0, "")
	f.Float64Var(&o.Lipschitz, "lipschitz", 0, "")
	f.Float64Var(&o.Sigma, "sigma", 0, "")
	f.Float64Var(&o.WeightDecay, "weight-decay", 0, "")
	f.Float64Var(&o.Clip, "clip", 0, "")
	f.Float64Var(&o.ClipNorm, "clip-norm", 0, "")
	f.BoolVar(&o.Decay, "decay", false, "")
	f.BoolVar(&o.GaussNewton, "gauss-newton", false, "")
	f.StringVar(&o.Subspace, "subspace", "", "")
	f.StringVar(&o.Subproblem, "subproblem", "", "")
	f.Uint64Var(&o.Seed, "seed", 1, "")
	f.IntVar(&o.Limits.Steps, "steps", 0, "")
	f.IntVar(&o.Limits.Epochs, "epochs", 0, "")
	f.Func("time-limit", "", func(s string) (err error) { o.Limits.Time, err = parseDuration(s); return err })
	f.Float64Var(&o.Limits.Loss, "target-loss", math.Inf(-1), "")
	f.StringVar(&o.DType, "dtype", "float32", "")
	f.StringVar(&o.Device, "device", "cpu", "")
	f.BoolVar(&o.TF32, "tf32", false, "")
	f.IntVar(&o.Threads, "threads", 0, "")
	f.BoolVar(&o.Distributed, "distributed", false, "")
	f.StringVar(&o.Out, "out", "", "")
	f.String("resume", "", "")
	f.Func("checkpoint-every", "", func(s string) (err error) { o.SaveEvery, err = parseDuration(s); return err })
	return f
}

// Options fills in the defaults that depend on other flags, and checks the result.
func (s Settings) Options() (*Options, error) {
	o := &Options{Settings: maps.Clone(s)}
	f := o.flags()
	for name, value := range s {
		if err := f.Set(name, value); err != nil {
			return nil, fmt.Errorf("--%s %.80s: %w", name, value, err)
		}
	}
	if o.Data.Path != "" && !s.Has("dataset") && o.Kind() != models.Function {
		name, err := datasets.Detect(o.Data.Path)
		if err != nil {
			return nil, fmt.Errorf("--data: %w", err)
		}
		o.choose(f, "dataset", name)
	}
	o.chooseDefaults(f)
	err := o.check()
	o.pin(f)
	o.Data.Header, o.Data.Single, o.Data.PreferClasses = datasets.Header(o.header), o.DType == "float32", !models.Regresses(o.Model)
	o.Data.CompactIDs, o.Data.StrictLabel, o.Data.TaskByName = true, true, true
	return o, err
}

// Kind returns that of the model.
func (o *Options) Kind() models.Kind { return models.KindOf(o.Model) }

// parseDuration takes a number of seconds, or a number with a unit.
func parseDuration(s string) (time.Duration, error) {
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		s += "s"
	}
	d, err := time.ParseDuration(s)
	if err != nil || d <= 0 {
		return 0, errors.New("need a positive time, such as 90, 90s or 5m")
	}
	return d, nil
}

func parseWidths(s string) (widths []int, err error) {
	for word := range strings.SplitSeq(s, ",") {
		width, err := strconv.Atoi(strings.TrimSpace(word))
		if err != nil || width < 1 {
			return nil, errors.New("need positive widths, such as 64 or 64,32")
		}
		widths = append(widths, width)
	}
	return widths, nil
}

// OptimizersWith lists the methods that take an option, or all of them for "".
func OptimizersWith(option string) (names []string) {
	for _, m := range optim.Methods() {
		if option == "" || slices.Contains(m.Options, option) {
			names = append(names, m.Name)
		}
	}
	return names
}

// DecaySteps returns the step at which the rate reaches 0, or 0 if it never does. A
// method with no learning rate needs only to know when the run ends.
func (o *Options) DecaySteps(planned int) int {
	if o.Decay || o.Optimizer == "guided" {
		return max(0, planned)
	}
	return 0
}

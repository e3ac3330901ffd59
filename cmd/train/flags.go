package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"gorgonia.org/tensor"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

const (
	defaultOptimizer = "guided"
	// A run with no limit has the first, or the second if it has no data.
	defaultEpochs, defaultSteps = 40, 1000
	// Methods that trust one batch's model need more rows than those that average.
	smallBatch, largeBatch = 256, 1000
	defaultHoldOut         = 0.2
)

// options is the command line.
type options struct {
	settings settings // that the rest follow from, with the defaults that matter

	model, activation string
	hidden            []int
	dim               int

	dataset, header string
	data            datasets.Options
	trainSize       int
	mostRows        int // of those, for spectrum; 0 for all
	augment         bool

	optimizer          string
	batch, chunk       int
	lr, lipschitz      float64
	sigma, weightDecay float64
	clip, clipNorm     float64
	decay, gaussNewton bool
	seed               uint64
	limits             limits

	dtype, device string
	threads       int
	distributed   bool
	out           string
	saveEvery     time.Duration
}

// limits is when to stop. Zero, or -Inf for the loss, is no limit.
type limits struct {
	steps, epochs int
	time          time.Duration
	loss          float64
}

var limitFlags = []string{"steps", "epochs", "time-limit", "target-loss"}

var dtypes = map[string]tensor.Dtype{"float32": tensor.Float32, "float64": tensor.Float64}

func (o *options) flags() *flag.FlagSet {
	f := flag.NewFlagSet("train", flag.ContinueOnError)
	f.StringVar(&o.model, "model", "mlp", "")
	f.Func("hidden", "", func(s string) (err error) { o.hidden, err = parseWidths(s); return err })
	f.StringVar(&o.activation, "activation", "", "")
	f.IntVar(&o.dim, "dim", 0, "")
	f.StringVar(&o.dataset, "dataset", "mnist-sample", "")
	f.StringVar(&o.data.Path, "data", "", "")
	f.StringVar(&o.data.TestPath, "test-data", "", "")
	f.Float64Var(&o.data.HoldOut, "holdout", 0, "")
	f.StringVar(&o.data.Label, "label", "", "")
	f.StringVar(&o.data.Ignore, "ignore", "", "")
	f.StringVar(&o.header, "header", "", "")
	f.IntVar(&o.trainSize, "train-size", 0, "")
	f.BoolVar(&o.augment, "augment", false, "")
	f.StringVar(&o.optimizer, "optimizer", defaultOptimizer, "")
	f.IntVar(&o.batch, "batch", largeBatch, "")
	f.IntVar(&o.chunk, "chunk", 0, "")
	f.Float64Var(&o.lr, "lr", 0, "")
	f.Float64Var(&o.lipschitz, "lipschitz", 0, "")
	f.Float64Var(&o.sigma, "sigma", 0, "")
	f.Float64Var(&o.weightDecay, "weight-decay", 0, "")
	f.Float64Var(&o.clip, "clip", 0, "")
	f.Float64Var(&o.clipNorm, "clip-norm", 0, "")
	f.BoolVar(&o.decay, "decay", false, "")
	f.BoolVar(&o.gaussNewton, "gauss-newton", false, "")
	f.Uint64Var(&o.seed, "seed", 1, "")
	f.IntVar(&o.limits.steps, "steps", 0, "")
	f.IntVar(&o.limits.epochs, "epochs", 0, "")
	f.Func("time-limit", "", func(s string) (err error) { o.limits.time, err = parseDuration(s); return err })
	f.Float64Var(&o.limits.loss, "target-loss", math.Inf(-1), "")
	f.StringVar(&o.dtype, "dtype", "float32", "")
	f.StringVar(&o.device, "device", "cpu", "")
	f.IntVar(&o.threads, "threads", 0, "")
	f.BoolVar(&o.distributed, "distributed", false, "")
	f.StringVar(&o.out, "out", "", "")
	f.String("resume", "", "")
	f.Func("checkpoint-every", "", func(s string) (err error) { o.saveEvery, err = parseDuration(s); return err })
	return f
}

// settings is flags and their values, as text. A checkpoint holds its run's.
type settings map[string]string

func (s settings) has(flags ...string) bool {
	return slices.ContainsFunc(flags, func(name string) bool { _, given := s[name]; return given })
}

// take removes a flag and returns its value.
func (s settings) take(name string) string {
	defer delete(s, name)
	return s[name]
}

// recorder is a flag that also notes its value, in one spelling where it has one.
type recorder struct {
	*flag.Flag
	into settings
}

func (r recorder) String() string { return "" }

func (r recorder) IsBoolFlag() bool {
	b, ok := r.Value.(interface{ IsBoolFlag() bool })
	return ok && b.IsBoolFlag()
}

func (r recorder) Set(text string) error {
	err := r.Value.Set(text)
	r.into[r.Name] = text
	if r.Value.String() != "" {
		r.into[r.Name] = r.Value.String()
	}
	return err
}

// readFlags takes train's flags and some extra ones. Where a command allows it, an
// argument that is not a flag is the value of --resume.
func readFlags(command string, args []string, folder bool, extra ...string) (settings, error) {
	known, f, s := new(options).flags(), flag.NewFlagSet(command, flag.ContinueOnError), settings{}
	for _, name := range extra {
		known.String(name, "", "")
	}
	known.VisitAll(func(each *flag.Flag) { f.Var(recorder{each, s}, each.Name, "") })
	f.SetOutput(io.Discard)
	if err := f.Parse(args); err != nil {
		return nil, err
	}
	args = f.Args()
	if folder && len(args) > 0 && !s.has("resume") {
		s["resume"], args = args[0], args[1:]
	}
	return s, parseAll(f, args)
}

func parseAll(f *flag.FlagSet, args []string) error {
	err := f.Parse(args)
	if err == nil && f.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q: %s takes only flags", f.Arg(0), f.Name())
	}
	return err
}

// options fills in the defaults that depend on other flags, and checks the result.
func (s settings) options() (*options, error) {
	o := &options{settings: maps.Clone(s)}
	f := o.flags()
	for name, value := range s {
		if err := f.Set(name, value); err != nil {
			return nil, fmt.Errorf("--%s %.80s: %w", name, value, err)
		}
	}
	choose := func(name string, value any) {
		if !o.settings.has(name) {
			o.settings[name] = fmt.Sprint(value)
			_ = f.Set(name, o.settings[name]) // a default is valid
		}
	}
	if o.dataset == "movielens" {
		choose("model", "mf-masked")
	}
	if o.dataset == "csv" && o.data.TestPath == "" {
		choose("holdout", defaultHoldOut)
	}
	if slices.Contains(optimizersWith("WithDecay"), o.optimizer) {
		choose("batch", smallBatch)
	}
	if o.kind() == models.Function && !s.has(limitFlags...) {
		choose("steps", defaultSteps)
	} else if !s.has(limitFlags...) {
		choose("epochs", defaultEpochs)
	}
	err := o.check()
	for _, name := range []string{"model", "optimizer", "batch", "seed", "dtype"} {
		choose(name, f.Lookup(name).Value)
	}
	if o.kind() != models.Function {
		choose("dataset", o.dataset)
	}
	for _, name := range []string{"data", "test-data"} {
		if path, failure := filepath.Abs(s[name]); s[name] != "" && failure == nil {
			o.settings[name] = path // a run may resume from another folder
		}
	}
	o.data.Header = datasets.Header(o.header)
	return o, err
}

func (o *options) kind() models.Kind { return models.KindOf(o.model) }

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

// optimizersWith lists the methods that take an option, or all of them for "".
func optimizersWith(option string) (names []string) {
	for _, m := range optim.Methods() {
		if option == "" || slices.Contains(m.Options, option) {
			names = append(names, m.Name)
		}
	}
	return names
}

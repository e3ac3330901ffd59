package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
)

// methodFlags is the flags that only some optimizers take: for each, the option that it
// sets, and what the others lack.
var methodFlags = []struct{ flag, option, what string }{
	{"lr", "WithLearningRate", "learning rate"},
	{"decay", "WithDecay", "schedule"},
	{"weight-decay", "WithWeightDecay", "weight decay"},
	{"clip", "WithClip", "gradient clipping"},
	{"clip-norm", "WithClipNorm", "gradient clipping"},
	{"gauss-newton", "WithGaussNewton", "curvature"},
	{"lipschitz", "WithLipschitz", "Lipschitz constant"},
	{"sigma", "WithSigma", "cubic weight"},
}

func (o *options) check() error {
	if err := errors.Join(
		oneOf("optimizer", o.optimizer, optimizersWith("")),
		oneOf("model", o.model, models.Names()),
		oneOf("dataset", o.dataset, datasets.Names()),
		oneOf("dtype", o.dtype, []string{"float32", "float64"}),
		oneOf("device", o.device, deviceNames),
	); err != nil {
		return err
	}
	positive := func(v float64) bool { return v > 0 && v <= math.MaxFloat64 }
	function, csv := o.kind() == models.Function, o.dataset == "csv"
	text := csv || o.dataset == "libsvm"
	for _, rule := range []struct {
		flags string
		ok    bool
		need  string
	}{
		{"train-size", o.trainSize >= 0, "a number of rows, or 0 for all"},
		{"batch", o.batch >= 0, "a number of rows, or 0 for all"},
		{"chunk", o.chunk >= 0, "a number of rows, or 0 for no limit"},
		{"threads", o.threads >= 0 && o.threads <= 4096, "a number up to 4096, or 0 for all cores"},
		{"steps", o.limits.steps > 0, "a positive number"},
		{"epochs", o.limits.epochs > 0, "a positive number"},
		{"target-loss", o.limits.loss >= 0 || function && o.limits.loss < 0, "a number from 0 up, since no loss is lower"},
		{"decay", !o.decay || o.limits.steps > 0 || o.limits.epochs > 0, "--steps or --epochs, to know when the run ends"},
		{"lr", positive(o.lr), "a positive, finite number"},
		{"weight-decay", o.weightDecay == 0 || positive(o.weightDecay), "a finite number from 0 up"},
		{"clip", positive(o.clip), "a positive, finite number"},
		{"clip-norm", positive(o.clipNorm), "a positive, finite number"},
		{"lipschitz", positive(o.lipschitz), "a positive, finite number"},
		{"sigma", positive(o.sigma), "a positive, finite number"},
		{"dim", function && o.dim >= 2, "a number from 2 up, and a model without data"},
		{"hidden", o.model == "mlp", "--model mlp"},
		{"activation", slices.Contains(models.Activations(), o.activation), "one of " + strings.Join(models.Activations(), ", ")},
		{"dataset data train-size augment chunk distributed", !function, "a model that has data, and " + o.model + " has none"},
		{"augment", !o.augment || !text && o.dataset != "movielens", "a data set of images"},
		{"test-data holdout", text, "--dataset csv or libsvm"},
		{"holdout", o.data.HoldOut >= 0 && o.data.HoldOut < 1, "a fraction from 0 to below 1"},
		{"holdout", o.data.HoldOut == 0 || o.data.TestPath == "", "to go without --test-data"},
		{"label ignore header", csv, "--dataset csv"},
		{"header", o.header == "yes" || o.header == "no", "yes or no"},
		{"checkpoint-every", o.out != "", "--out"},
	} {
		for flag := range strings.FieldsSeq(rule.flags) {
			if o.settings.has(flag) && !rule.ok {
				return fmt.Errorf("--%s needs %s", flag, rule.need)
			}
		}
	}
	for _, rule := range methodFlags {
		if users := optimizersWith(rule.option); o.settings.has(rule.flag) && !slices.Contains(users, o.optimizer) {
			return fmt.Errorf("%s has no %s: --%s is for %s", o.optimizer, rule.what, rule.flag, strings.Join(users, ", "))
		}
	}
	switch ratings := o.dataset == "movielens"; {
	case ratings != (o.kind() == models.Factorisation):
		return fmt.Errorf("%s does not suit %s: --dataset movielens goes with --model mf or mf-masked", o.model, o.dataset)
	case (text || ratings) && o.data.Path == "":
		return fmt.Errorf("--dataset %s needs --data, with the path of a file", o.dataset)
	}
	return nil
}

func oneOf(flag, value string, choices []string) error {
	if !slices.Contains(choices, value) {
		return fmt.Errorf("unknown --%s %.80q: choose from %s", flag, value, strings.Join(choices, ", "))
	}
	return nil
}

// only refuses the flags that a command has no use for.
func (s settings) only(command string, allowed ...string) error {
	for name := range s {
		if !slices.Contains(allowed, name) {
			return fmt.Errorf("--%s does not apply to %s", name, command)
		}
	}
	return nil
}

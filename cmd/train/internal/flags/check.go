package flags

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/curvopt/curvopt/cmd/train/internal/pretrained"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// MinSize and MaxSize bound --size.
const MinSize, MaxSize = 8, 1024

// MethodFlags is the flags that only some optimizers take: for each, the option that it
// sets, and what the others lack.
var MethodFlags = []struct{ Flag, Option, What string }{
	{"lr", "WithLearningRate", "learning rate"},
	{"beta2", "WithBeta2", "mean of squared gradients"},
	{"warm-up", "WithWarmUp", "choice of warm-up"},
	{"decay", "WithDecay", "schedule"},
	{"weight-decay", "WithWeightDecay", "weight decay"},
	{"clip", "WithClip", "gradient clipping"},
	{"clip-norm", "WithClipNorm", "gradient clipping"},
	{"gauss-newton", "WithGaussNewton", "curvature"},
	{"lipschitz", "WithLipschitz", "Lipschitz constant"},
	{"sigma", "WithSigma", "cubic weight"},
	{"subspace", "WithGuidedSubspace", "choice of subspace"},
	{"subproblem", "WithSubproblem", "choice of subproblem solver"},
}

func (o *Options) check() error {
	if err := errors.Join(
		oneOf("optimizer", o.Optimizer, OptimizersWith("")),
		oneOf("model", o.Model, models.Names()),
		oneOf("dataset", o.Dataset, datasets.Names()),
		oneOf("dtype", o.DType, []string{"float32", "float64"}),
		oneOf("device", o.Device, DeviceNames),
	); err != nil {
		return err
	}
	positive := func(v float64) bool { return v > 0 && v <= math.MaxFloat64 }
	function, csv := o.Kind() == models.Function, o.Dataset == "csv"
	text, resnet18 := csv || o.Dataset == "libsvm", o.Model == pretrained.Model
	for _, rule := range []struct {
		flags string
		ok    bool
		need  string
	}{
		{"train-size", o.TrainSize >= 0, "a number of rows, or 0 for all"},
		{"batch", o.Batch >= 0, "a number of rows, or 0 for all"},
		{"chunk", o.Chunk >= 0, "a number of rows, or 0 for no limit"},
		{"chunk", o.Chunk == 0 || !resnet18, "another model: BatchNorm in " + o.Model + " takes a whole batch at once, so make --batch smaller"},
		{"tf32", !o.TF32 || o.Device != "cpu" && o.DType == "float32", "--device cuda or auto, and float32; give --tf32=false to resume without them"},
		{"threads", o.Threads >= 0 && o.Threads <= 4096, "a number up to 4096, or 0 for all cores"},
		{"steps", o.Limits.Steps > 0, "a positive number"},
		{"epochs", o.Limits.Epochs > 0, "a positive number"},
		{"target-loss", o.Limits.Loss >= 0 || function && o.Limits.Loss < 0, "a number from 0 up, since no loss is lower"},
		{"decay", !o.Decay || o.Limits.Steps > 0 || o.Limits.Epochs > 0, "--steps or --epochs, to know when the run ends"},
		{"lr", positive(o.LR), "a positive, finite number"},
		{"beta2", o.Beta2 >= 0 && o.Beta2 < 1, "a number from 0 to below 1"},
		{"warm-up", o.WarmUp >= 0, "a number of steps, or 0 for none"},
		{"weight-decay", o.WeightDecay == 0 || positive(o.WeightDecay), "a finite number from 0 up"},
		{"clip", positive(o.Clip), "a positive, finite number"},
		{"clip-norm", positive(o.ClipNorm), "a positive, finite number"},
		{"lipschitz", positive(o.Lipschitz), "a positive, finite number"},
		{"sigma", positive(o.Sigma), "a positive, finite number"},
		{"subspace", o.Subspace == "guided" || o.Subspace == "gaussian", "guided or gaussian"},
		{"subproblem", slices.Contains([]optim.Subproblem{optim.Dense, optim.Steihaug, optim.Lanczos}, optim.Subproblem(o.Subproblem)), "dense, steihaug or lanczos"},
		{"dim", function && o.Dim >= 2, "a number from 2 up, and a model without data"},
		{"hidden", o.Model == "mlp", "--model mlp"},
		{"weights size", resnet18, "--model " + pretrained.Model},
		{"weights", o.Weights != "", "the path of a safetensors file, an index of shards or a model's folder"},
		{"size", o.Size >= MinSize && o.Size <= MaxSize, fmt.Sprintf("a number of pixels from %d to %d", MinSize, MaxSize)},
		{"activation", !resnet18 || o.Activation == "relu", "to be relu for " + o.Model + ", as it is in timm"},
		{"activation", slices.Contains(models.Activations(), o.Activation), "one of " + strings.Join(models.Activations(), ", ")},
		{"dataset data train-size augment chunk distributed", !function, "a model that has data, and " + o.Model + " has none"},
		{"augment", !o.Augment || !text && o.Dataset != "movielens", "a data set of images"},
		{"penalty", (o.Penalty == 0 || positive(o.Penalty)) && !function, "a finite number from 0 up, and a model that has data"},
		{"task", o.Data.Task == datasets.Classification || o.Data.Task == datasets.Regression, "classification or regression"},
		{"task", o.Data.Task != datasets.Regression || models.Regresses(o.Model), "--model mlp, deep16 or linear for a regression"},
		{"test-data holdout task", text, "--dataset csv or libsvm"},
		{"holdout", o.Data.HoldOut >= 0 && o.Data.HoldOut < 1, "a fraction from 0 to below 1"},
		{"holdout", o.Data.HoldOut == 0 || o.Data.TestPath == "", "to go without --test-data"},
		{"label ignore keep header decimal dates", csv, "--dataset csv"},
		{"decimal", o.Data.Decimal == datasets.DecimalPoint || o.Data.Decimal == datasets.DecimalComma, "point or comma"},
		{"dates", o.Data.Dates == datasets.DayFirst || o.Data.Dates == datasets.MonthFirst, "dmy or mdy"},
		{"mirror", !function && o.Data.Path == "" && o.Dataset != "mnist-sample", "a data set that is downloaded, and no --data"},
		{"header", o.header == "yes" || o.header == "no", "yes or no"},
		{"checkpoint-every", o.Out != "", "--out"},
	} {
		for flag := range strings.FieldsSeq(rule.flags) {
			if o.Settings.Has(flag) && !rule.ok {
				return fmt.Errorf("--%s needs %s", flag, rule.need)
			}
		}
	}
	for _, rule := range MethodFlags {
		if users := OptimizersWith(rule.Option); o.Settings.Has(rule.Flag) && !slices.Contains(users, o.Optimizer) {
			return fmt.Errorf("%s has no %s: --%s is for %s", o.Optimizer, rule.What, rule.Flag, strings.Join(users, ", "))
		}
	}
	switch ratings := o.Dataset == "movielens"; {
	case ratings != (o.Kind() == models.Factorisation):
		return fmt.Errorf("%s does not suit %s: --dataset movielens goes with --model mf or mf-masked", o.Model, o.Dataset)
	case text && resnet18:
		return fmt.Errorf("%s needs a data set of images, and %s has none", o.Model, o.Dataset)
	case (text || ratings) && o.Data.Path == "":
		return fmt.Errorf("--dataset %s needs --data, with the path of a file", o.Dataset)
	}
	return nil
}

func oneOf(flag, value string, choices []string) error {
	if !slices.Contains(choices, value) {
		return fmt.Errorf("unknown --%s %.80q: choose from %s", flag, value, strings.Join(choices, ", "))
	}
	return nil
}

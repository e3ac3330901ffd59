package main

import (
	"fmt"
	"strings"

	"github.com/curvopt/curvopt/cmd/train/internal/flags"
	"github.com/curvopt/curvopt/datasets"
	"github.com/curvopt/curvopt/models"
	"github.com/curvopt/curvopt/optim"
)

// wrapped lists names in the column of the flags' descriptions.
func wrapped(names []string) string {
	const indent, width = 20, 66
	lines := []string{""}
	for i, name := range names {
		if last := len(lines) - 1; i > 0 && len(lines[last])+len(name) > width {
			lines = append(lines[:last], lines[last]+",", name)
		} else {
			lines[last] = strings.TrimPrefix(lines[last]+", "+name, ", ")
		}
	}
	return strings.Join(lines, "\n"+strings.Repeat(" ", indent))
}

func usage() string {
	var methods strings.Builder
	for _, m := range optim.Methods() {
		fmt.Fprintf(&methods, "\n      %-18s %s", m.Name, m.Summary)
	}
	with := func(option string) string { return wrapped(flags.OptimizersWith(option)) }
	return fmt.Sprintf(`Usage: train [flags]              train a model; with no flags, on a built-in sample of MNIST
       train --resume DIR         go on with a run
       train compare [flags]      run several optimizers, and draw their curves
       train eval DIR             score a run, and write its predictions
       train spectrum DIR         look at the curvature where a run ended
       train selftest [--report FILE]  check and time a GPU against the CPU

The model
  --model NAME      %s
                    (default mlp; resnet has its own defaults, --epochs %d --batch %d
                    and with guided --weight-decay %g; resnet18 has --epochs %d --batch %d)
  --weights PATH    fine-tune resnet18 from a safetensors file, an index of shards or
                    a model's folder; its head is new if the number of classes differs
  --size N          resnet18 resizes the images to N×N (default %d)
  --hidden N,N      mlp's hidden layers (default 256,128)
  --activation NAME %s (default relu)
  --penalty L       add L/2 times the squared weights to the cost; the default run
                    on a CSV file chooses it by cross-validation
  --dim N           variables of rosenbrock and saddle-highdim

The data
  --dataset NAME    %s
                    (default mnist-sample, or whatever --data holds; the other
                    images are downloaded once)
  --data PATH       read the data set from this folder or file, and download nothing
  --mirror URL      or download its files from this folder, in place of the usual hosts
  --train-size N    use only the first N training rows
  --augment         shift the training images at random each epoch, and mirror them
                    unless they are digits
  --test-data FILE  test rows for csv or libsvm; a9a.t is found beside a9a
  --holdout F       or test on this fraction of the rows (default %g for csv)
  --label COLUMN    the label of a CSV file, by name or by position from 1
  --task NAME       classification or regression (default: from the labels)
  --ignore C,C      columns that are not features
  --keep C,C        columns that are, although they look like ids or free text
  --header yes|no   whether the columns have names, if that is not clear
  --decimal MARK    point or comma, if it is not clear what 1.705 means
  --dates ORDER     dmy or mdy, if it is not clear what 01/02/2024 means

How
  --optimizer NAME  (default %s)%s
  --batch N         rows in a step; 0 is all rows (default %d for
                    %s, and otherwise %d)
  --lr RATE         learning rate, only for %s
  --warm-up N       raise that rate linearly over the first N steps, for adam and sgd
  --beta2 B         adam's memory of squared gradients (default 0.999)
  --decay           lower that rate linearly, to 0 at the last step; guided always
                    lowers its own, if --steps or --epochs says when that is
  --weight-decay L  multiply the weights by 1 - rate*L at each step
  --clip C          limit each element of the gradient to ±C
  --clip-norm C     limit the gradient's length to C; these three are for
                    %s
  --lipschitz L     the gradient's Lipschitz constant, or for scr the Hessian's, in
                    place of an estimate: %s
  --sigma S         cubic weight, only for %s
  --gauss-newton    use the Gauss-Newton matrix in place of the Hessian
  --subspace NAME   rshtr's: gaussian, as published, or guided, which trains networks
                    far better (default gaussian)
  --subproblem NAME steihaug or lanczos gives tr and arc the Euclidean norm of their
                    paper, and dense an exact solver (default: a preconditioned one)
  --seed N          of the weights, batches and sketches (default 1)

When to stop: at the first limit met. With none given, after %d epochs, or %d
steps for a model without data. With --resume they count from the run's start.
  --steps N
  --epochs N
  --time-limit T    training time, such as 90s or 5m
  --target-loss L   mean loss over the training rows

Where
  --dtype TYPE      float32 or float64 (default float32)
  --device NAME     %s (default cpu; cuda needs make train-gpu)
  --tf32            let a GPU's tensor cores do large products, with less precision
  --threads N       CPU threads (default all cores)
  --distributed     share the rows among the ranks of mpirun (needs make train-mpi)
  --chunk N         save memory by working on at most N rows at a time
  --out DIR         write checkpoints, summary.json, metrics.csv and curves.png,
                    and for resnet18 a model.safetensors and a config.json for timm
  --checkpoint-every T    (default: as often as takes 2%% of the time, up to once a second)

compare takes the same flags, and its default limit is --time-limit %s.
  --optimizers LIST such as adam:0.003 for a rate (default %s)
  --seeds N         how many, or a list of them (default %d)

eval and spectrum take --data for other rows than the run's, and --out. Without DIR,
spectrum takes the flags of a model and its data, and examines the first weights.
It looks at up to 10,000 rows of a dense network, 256 of convnet, 64 of resnet or 16 of
resnet18, or at --train-size.

Examples
  train --model resnet --dataset cifar10 --augment
  train --model resnet18 --weights resnet18.a1_in1k --dataset cifar10 --optimizer adam --decay
  train --optimizer arc --dataset mnist --epochs 2
  train --optimizer adam --lr 0.002 --batch 128 --out runs/adam
  train --optimizer rshtr --model deep16 --train-size 1000 --batch 0 --steps 60
  train --data flowers.csv --label species --hidden 32,16
  train --model saddle-quartic --optimizer ncgd`,
		wrapped(models.Names()), flags.ResnetEpochs, flags.ResnetBatch, flags.ResnetWeightDecay, flags.Resnet18Epochs, flags.Resnet18Batch, flags.Resnet18Size,
		wrapped(models.Activations()), wrapped(datasets.Names()), flags.DefaultHoldOut, flags.DefaultOptimizer, &methods,
		flags.SmallBatch, with("WithDecay"), flags.LargeBatch, with("WithLearningRate"), with("WithWeightDecay"), with("WithLipschitz"), with("WithSigma"),
		flags.DefaultEpochs, flags.DefaultSteps, wrapped(flags.DeviceNames), defaultBudget, defaultContenders, defaultSeeds)
}

// Package models builds networks, regressions and test functions as plain gorgonia
// graphs.
package models

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	G "gorgonia.org/gorgonia"
	"gorgonia.org/tensor"
)

// Config is the sizes that a model is built for.
type Config struct {
	Rows int // in a batch
	// Shape is that of one example. For a [Function] it is the number of variables,
	// and may be left out.
	Shape   []int
	Classes int
	DType   tensor.Dtype // Float32 or Float64
	Seed    uint64       // of the initial weights

	// Regression has mlp, deep16 or linear fit one number in each row by squared error. Classes is then 0.
	Regression bool
	// ClassNumbers gives a classifier's Y one column, with the number of each row's class, in place of one-hot labels.
	ClassNumbers bool
	// Penalty adds this multiple of half the weights' sum of squares to the cost. Biases are free.
	Penalty float64

	// Users is how many a [Factorisation] has, if they are not just its rows.
	Users int
	// Items and Ratings, if set, give mf-masked a row for each rating, so that its work follows their
	// number. X then has the rating, and Y two ints: its user and its item. Ratings is how many there
	// are in all, and Users must be set too.
	Items, Ratings int
	// Hidden is the widths of mlp's hidden layers, if not 256 and 128.
	Hidden []int
	// Activation is one of [Activations], for a network. The default is relu.
	Activation string

	// Side, if set, has resnet18 resize its images to this height and width.
	Side int
	// Given is the normalisation of the images in X, and resnet18 changes it to the Expected one.
	Given, Expected Normalisation
}

// Model is a cost and its parameters.
type Model struct {
	Graph *G.ExprGraph
	// X and Y have a row for each example, as the model's [Kind] says. Give them
	// values with gorgonia.Let.
	X, Y *G.Node
	// Logits has a classifier's score for each class.
	Logits *G.Node
	// Outputs is where the Gauss-Newton matrix splits the cost, or nil. It has a regression's predictions.
	Outputs *G.Node
	Cost    *G.Node // a mean over the rows; cross-entropy unless [Names] says otherwise
	Loss    *G.Node // the cost without any penalty
	Params  G.Nodes

	smoothing float64 // of a classifier's labels
	squared   bool    // its loss is a squared error
}

// ConstantLoss returns a classifier's least Loss if it ignores its input, on rows that have the given share of
// each class. A model that does no better has learnt nothing.
func (m *Model) ConstantLoss(shares []float64) float64 {
	if m.squared {
		return shares[0] * shares[1]
	}
	smoothed, label := make([]float64, len(shares)), slices.Repeat([]float64{m.smoothing / float64(len(shares))}, len(shares))
	floats.AddScaledTo(smoothed, label, 1-m.smoothing, shares)
	label[0] += 1 - m.smoothing
	return stat.Entropy(smoothed) - stat.Entropy(label)
}

// Kind is what a model learns from.
type Kind int

const (
	// Classifier takes features in X, and one-hot labels in Y. With [Config.Regression], Y has the targets.
	Classifier Kind = iota + 1
	// Factorisation takes users' ratings of every item in X, with 0 for none, and the
	// users' numbers in Y, a vector of ints.
	Factorisation
	// Function has no data, so X and Y are nil.
	Function
)

// maxParameters keeps a width that a file declares from exhausting memory.
const maxParameters = 1 << 28

type entry struct {
	name    string
	kind    Kind
	network bool
	build   func(*builder)
}

var catalog = []entry{
	{"mlp", Classifier, true, (*builder).mlp},
	{"deep16", Classifier, true, (*builder).deep16},
	{"convnet", Classifier, true, (*builder).convnet},
	{"resnet", Classifier, true, (*builder).resnet},
	{"linear", Classifier, false, (*builder).linear},
	{"logistic", Classifier, false, (*builder).logistic},
	{"softmax", Classifier, false, (*builder).linear},
	{"nls", Classifier, false, (*builder).leastSquares},
	{"mf", Factorisation, false, func(b *builder) { b.factorisation(false) }},
	{"mf-masked", Factorisation, false, func(b *builder) { b.factorisation(true) }},
	{"rosenbrock", Function, false, (*builder).rosenbrock},
	{"saddle-quartic", Function, false, planar(quartic)},
	{"saddle-cubic", Function, false, planar(cubic)},
	{"saddle-triangle", Function, false, planar(triangle)},
	{"saddle-exponential", Function, false, planar(exponential)},
	{"saddle-highdim", Function, false, (*builder).highDimensional},
	{"resnet18", Classifier, true, (*builder).resnet18},
}

// Names lists the models that [New] knows. These networks have zero biases and normal
// weights, of variance 2/fan-in, or 1/fan-in with tanh and sigmoid:
//
//   - mlp has hidden layers of 256 and 128 units.
//   - deep16 has 16 layers, with 128, 64 and thirteen times 32 hidden units. It is
//     the network of "Fast Convergence to Second-Order Stationary Point through
//     Random Subspace Optimization".
//   - convnet has 3×3 convolutions with 32, 32 and 64 channels, each followed by
//     2×2 max pooling, and then 64 hidden units. It needs images of at least 8×8.
//
// resnet is for images of at least 16×16. A fixed convolution whitens them. Three stages follow,
// of 32, 128 and 128 channels, each with a pooled 3×3 convolution and a residual one, both under
// BatchNorm. Its filters start near the identity. Its loss is the Kullback-Leibler divergence from
// labels that are smoothed by 0.2.
//
// resnet18 is the network of "Deep Residual Learning for Image Recognition". Its parameters have
// the names, shapes and order that timm and torchvision give them, so it loads their pretrained
// weights, and they start as torchvision's do. It takes images of any size with one or three
// channels, and repeats a single channel. [Config.Side] resizes them by bicubic interpolation, as
// PyTorch does with antialias=True, and [Config.Expected] normalises them. Both are part of the
// graph, so X holds the images at their own size.
//
// The regressions have a bias, and start from zero:
//
//   - linear is least squares for a regression, and otherwise the same as softmax.
//   - logistic is for two classes, and softmax for any number.
//   - nls is for two classes too, and its loss is (y - sigmoid(z))².
//
// The rest come from the papers:
//
//   - mf fits ratings by U·V of rank 50, and its loss is a user's sum of squared
//     errors. mf-masked counts only the ratings that were given.
//   - rosenbrock is Rosenbrock's function of AᵀA·x, for a Gaussian A of rank 50. It
//     has 10,000 variables by default, and its minimum is not 0.
//   - saddle-quartic, saddle-cubic, saddle-triangle, saddle-exponential and
//     saddle-highdim are the test functions of "Escape saddle points by a simple
//     gradient-descent based algorithm". Each starts exactly on its saddle. The last
//     has 1,000 variables by default, and the others have two.
func Names() []string {
	names := make([]string, len(catalog))
	for i, entry := range catalog {
		names[i] = entry.name
	}
	return names
}

// KindOf returns the kind of a model, or 0 for a name that is not one of [Names].
func KindOf(name string) Kind {
	if i := slices.Index(Names(), name); i >= 0 {
		return catalog[i].kind
	}
	return 0
}

// Regresses reports whether a model takes [Config.Regression].
func Regresses(name string) bool { return name == "mlp" || name == "deep16" || name == "linear" }

// Activations lists the choices for [Config].
func Activations() []string { return slices.Sorted(maps.Keys(activations)) }

// New builds a model by name. One seed gives a classifier the same weights for any
// number of rows, and in both precisions up to rounding.
func New(name string, c Config) (*Model, error) { return build(name, c, false) }

// Size returns how many parameters [New] would give a model, and allocates none of them.
func Size(name string, c Config) (int, error) {
	m, err := build(name, c, true)
	if err != nil {
		return 0, err
	}
	n := 0
	for _, p := range m.Params {
		n += p.Shape().TotalSize()
	}
	return n, nil
}

// build leaves the arrays without values if it is only to outline the model.
func build(name string, c Config, outline bool) (m *Model, err error) {
	i := slices.Index(Names(), name)
	if i < 0 {
		return nil, fmt.Errorf("models: unknown model %q: choose from %s", name, strings.Join(Names(), ", "))
	}
	if err := catalog[i].check(c); err != nil {
		return nil, fmt.Errorf("models: %w", err)
	}
	defer func() {
		if r := recover(); r != nil {
			refusal, ours := r.(refused)
			if !ours {
				panic(r)
			}
			m, err = nil, fmt.Errorf("models: %s %w", name, refusal.error)
		}
	}()
	b := newBuilder(c, catalog[i].kind)
	b.outline = outline
	catalog[i].build(b)
	if b.shortage != nil {
		b.shortage.Request = int64(b.unmade) * int64(c.DType.Size())
		return nil, fmt.Errorf("models: the weights of %s do not fit: %w", name, b.shortage)
	}
	b.penalize()
	return b.Model, nil
}

func (e entry) check(c Config) error {
	switch {
	case c.DType != tensor.Float32 && c.DType != tensor.Float64:
		return errors.New("the element type must be float32 or float64")
	case c.Hidden != nil && e.name != "mlp":
		return fmt.Errorf("only mlp takes hidden widths, and %s does not", e.name)
	case slices.ContainsFunc(c.Hidden, func(width int) bool { return width < 1 }):
		return fmt.Errorf("the hidden widths %v are not all positive", c.Hidden)
	case c.Activation != "" && !e.network:
		return fmt.Errorf("%s is not a network, so it has no activation", e.name)
	case c.Activation != "" && activations[c.Activation] == nil:
		return fmt.Errorf("unknown activation %q: choose from %s", c.Activation, strings.Join(Activations(), ", "))
	case e.name != "resnet18" && (c.Side != 0 || !c.Given.isZero() || !c.Expected.isZero()):
		return fmt.Errorf("only resnet18 resizes and normalises images, and %s does not", e.name)
	case c.Side < 0 || c.Side > maxSide:
		return fmt.Errorf("cannot resize images to a side of %d: the range is 1 to %d", c.Side, maxSide)
	case c.Regression && !Regresses(e.name):
		return fmt.Errorf("%s cannot fit a regression: use mlp, deep16 or linear", e.name)
	case !(c.Penalty >= 0 && c.Penalty <= math.MaxFloat32):
		return fmt.Errorf("the penalty %v is not a finite number from 0 up", c.Penalty)
	case c.Ratings != 0 && (e.name != "mf-masked" || min(c.Ratings, c.Items, c.Users) < 1):
		return fmt.Errorf("cannot build %s for %d ratings of %d items by %d users", e.name, c.Ratings, c.Items, c.Users)
	case e.kind == Function:
		if len(c.Shape) > 1 || len(c.Shape) == 1 && c.Shape[0] < 2 {
			return fmt.Errorf("%s needs a number of variables from 2 up, not %v", e.name, c.Shape)
		}
	case c.Rows < 1 || c.Users < 0 || e.kind == Classifier && !c.Regression && c.Classes < 2 || len(c.Shape) == 0 || slices.Min(c.Shape) < 1:
		return fmt.Errorf("cannot build for %d rows of shape %v in %d classes", c.Rows, c.Shape, c.Classes)
	}
	return cmp.Or(c.Given.Check(), c.Expected.Check())
}
